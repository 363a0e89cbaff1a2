"""Adds recorded decisions and findings, their totals and alerts, revocation and retirement."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

MOMENT = sa.DateTime(timezone=True)
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.add_column("api_keys", sa.Column("deployments", sa.Text()))
    op.add_column("deployments", sa.Column("record", sa.Boolean()))
    op.add_column("deployments", sa.Column("retired_at", MOMENT))
    op.add_column("deployments", sa.Column("retired_by", sa.Text()))
    op.create_table(
        "revocations",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("revoked_at", MOMENT, nullable=False),
        sa.Column("revoked_by", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", "version", name="pk_revocations"),
    )
    op.add_column("deployment_versions", sa.Column("reference", sa.JSON()))
    op.add_column("deployment_versions", sa.Column("warnings", sa.JSON()))
    op.create_table(
        "decisions",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("time", MOMENT, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("container", sa.Text(), nullable=False),
        sa.Column("visit", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("container_id", sa.Text(), nullable=False),
        sa.Column("readings", sa.Text(), nullable=False),
        sa.Column("nodes", sa.Text(), nullable=False),
        sa.Column("audit", sa.Boolean(), nullable=False),
        sa.Column("down", sa.Text()),
        sa.PrimaryKeyConstraint("number", name="pk_decisions"),
        sqlite_autoincrement=True,
    )
    outcome = ["name", "container", "visit", "version", "action"]
    op.create_index("ix_decisions_outcome", "decisions", outcome, unique=True)
    op.create_index("ix_decisions_name_time_number", "decisions", ["name", "time", "number"])
    op.create_index(
        "ix_decisions_audited",
        "decisions",
        ["name", "time", "number"],
        sqlite_where=sa.text("audit = 1"),
        postgresql_where=sa.text("audit"),
    )
    op.create_table(
        "findings",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("container", sa.Text(), nullable=False),
        sa.Column("visit", sa.Text(), nullable=False),
        sa.Column("threat", sa.Boolean(), nullable=False),
        sa.Column("note", sa.Text()),
        sa.Column("time", MOMENT, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("number", name="pk_findings"),
        sqlite_autoincrement=True,
    )
    op.create_index(
        "ix_findings_name_container_visit_number",
        "findings",
        ["name", "container", "visit", "number"],
    )
    op.create_table(
        "daily_totals",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("containers", sa.BigInteger(), nullable=False),
        sa.Column("awaiting_findings", sa.BigInteger(), nullable=False),
        sa.Column("totals", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", "version", "day", name="pk_daily_totals"),
    )
    op.create_table(
        "totals_position",
        sa.Column("revision", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("decision", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("revision", name="pk_totals_position"),
    )
    op.create_table(
        "alert_tests",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", "version", name="pk_alert_tests"),
    )
    op.create_table(
        "alerts",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.Column("since", MOMENT, nullable=False),
        sa.Column("raised_at", MOMENT, nullable=False),
        sa.Column("ended_at", MOMENT),
        sa.PrimaryKeyConstraint("number", name="pk_alerts"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_alerts_name_version", "alerts", ["name", "version"])
