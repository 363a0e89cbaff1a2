"""Keeps records by stream and shift, and gives a finding its type and harm."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

TOTALS = "name, version, day, containers, awaiting_findings, totals"


def upgrade() -> None:
    for table in ("decisions", "alerts"):
        op.add_column(table, sa.Column("stream", sa.Text()))
        op.add_column(table, sa.Column("shift", sa.Text()))
    op.add_column("findings", sa.Column("type", sa.Text()))
    op.add_column("findings", sa.Column("harm", sa.Double()))
    _widen_daily_totals()
    op.create_table(
        "arrivals",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("container", sa.Text(), nullable=False),
        sa.Column("visit", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("stream", sa.Text(), nullable=False),
        sa.Column("shift", sa.Text(), nullable=False),
        sa.Column("rerouted_at", sa.DateTime(timezone=True)),
        sa.Column("later_stream", sa.Text()),
        sa.Column("later_shift", sa.Text()),
        sa.PrimaryKeyConstraint("name", "container", "visit", name="pk_arrivals"),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_arrivals_time", "arrivals", ["time"])
    rerouted = sa.text("rerouted_at IS NOT NULL")
    op.create_index(
        "ix_arrivals_name_rerouted_at",
        "arrivals",
        ["name", "rerouted_at"],
        sqlite_where=rerouted,
        postgresql_where=rerouted,
    )


def _widen_daily_totals() -> None:
    """Rebuilds the table, since SQLite cannot change a primary key."""
    op.execute(f"CREATE TABLE lane_totals AS SELECT {TOTALS} FROM daily_totals")
    op.drop_table("daily_totals")
    op.create_table(
        "daily_totals",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("stream", sa.Text(), nullable=False),
        sa.Column("shift", sa.Text(), nullable=False),
        sa.Column("containers", sa.BigInteger(), nullable=False),
        sa.Column("awaiting_findings", sa.BigInteger(), nullable=False),
        sa.Column("totals", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint(
            "name", "version", "day", "stream", "shift", name="pk_daily_totals"
        ),
    )
    op.execute(
        f"INSERT INTO daily_totals ({TOTALS}, stream, shift) "
        f"SELECT {TOTALS}, '', '' FROM lane_totals"
    )
    op.drop_table("lane_totals")
