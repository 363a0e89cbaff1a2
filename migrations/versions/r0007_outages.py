"""Keeps the sensors that are down, and each decision's outage and fall-back."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("deployments", sa.Column("down", sa.Text()))
    op.add_column("decisions", sa.Column("outage", sa.Text()))
    op.add_column("decisions", sa.Column("fallback", sa.Text()))
    op.create_table(
        "outages",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("down", sa.Text()),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("note", sa.Text()),
        sa.PrimaryKeyConstraint("name", "number", name="pk_outages"),
    )
