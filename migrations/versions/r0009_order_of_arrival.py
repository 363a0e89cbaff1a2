"""Numbers the arrivals, so that alerts can take visits in the order in which they began."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

KEPT = (
    "name, container, visit, version, time, stream, shift, rerouted_at, later_stream, later_shift"
)


def upgrade() -> None:
    op.add_column("alert_tests", sa.Column("exams", sa.Text()))
    position = sa.Column("arrival", sa.BigInteger(), nullable=False, server_default="0")
    op.add_column("totals_position", position)
    # SQLite cannot change a primary key, so the table is rebuilt.
    op.execute(f"CREATE TABLE unnumbered AS SELECT {KEPT} FROM arrivals")
    op.drop_table("arrivals")
    op.create_table(
        "arrivals",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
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
        sa.Column("place", sa.BigInteger()),
        sa.Column("situation", sa.Text()),
        sa.PrimaryKeyConstraint("number", name="pk_arrivals"),
        sqlite_autoincrement=True,
    )
    op.execute(f"INSERT INTO arrivals ({KEPT}) SELECT {KEPT} FROM unnumbered")
    op.drop_table("unnumbered")
    op.create_index("ix_arrivals_visit", "arrivals", ["name", "container", "visit"], unique=True)
    op.create_index("ix_arrivals_time", "arrivals", ["time"])
    rerouted = sa.text("rerouted_at IS NOT NULL")
    op.create_index(
        "ix_arrivals_name_rerouted_at",
        "arrivals",
        ["name", "rerouted_at"],
        sqlite_where=rerouted,
        postgresql_where=rerouted,
    )
