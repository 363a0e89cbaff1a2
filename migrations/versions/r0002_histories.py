"""Adds uploaded histories, and the history that a job learns from."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "histories",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text()),
        sa.Column("size", sa.BigInteger()),
        sa.Column("sha256", sa.Text()),
        sa.Column("rows", sa.BigInteger()),
        sa.Column("layout", sa.JSON(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("preview", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("number", name="pk_histories"),
        sa.UniqueConstraint("id", name="uq_histories_id"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "history_parts",
        sa.Column("history", SERIAL, nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["history"], ["histories.number"], name="fk_history_parts_history", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("history", "number", name="pk_history_parts"),
    )
    op.add_column("jobs", sa.Column("history", sa.Text()))
    op.create_index(
        "ix_jobs_history",
        "jobs",
        ["history"],
        sqlite_where=sa.text("history IS NOT NULL"),
        postgresql_where=sa.text("history IS NOT NULL"),
    )
