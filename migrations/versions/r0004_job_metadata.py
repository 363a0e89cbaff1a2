"""Adds a job's `metadata`: the caller's own notes."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("metadata", sa.JSON()))
