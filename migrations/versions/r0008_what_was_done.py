"""Records overrides, reversals, changes to a deployment, and the request behind each version."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
IN_VISIT = "OVER (PARTITION BY name, container, visit ORDER BY number)"


def upgrade() -> None:
    _order_decisions()
    _add_overrides()
    _log_changes()
    op.create_table(
        "deployed_requests",
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("job_id", name="pk_deployed_requests"),
    )
    op.execute(
        "INSERT INTO deployed_requests (job_id, document) "
        "SELECT id, document FROM jobs JOIN requests ON requests.job = jobs.number "
        "WHERE id IN (SELECT job_id FROM deployment_versions)"
    )
    op.add_column("histories", sa.Column("deployments", sa.Text()))
    # This is how the console named the audits that it stored.
    op.execute(
        "UPDATE histories SET deployments = (SELECT d.name FROM deployments AS d WHERE "
        "substr(histories.name, 1, length(d.name) + 14) = 'Audits of ' || d.name || ' to ')"
    )


def _order_decisions() -> None:
    """Numbers each visit's decisions, and flags the holds that a release followed."""
    op.add_column("decisions", sa.Column("turn", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("decisions", sa.Column("reversed", sa.Boolean()))
    op.drop_index("ix_decisions_outcome", "decisions")
    op.execute(
        "UPDATE decisions SET turn = ordered.turn, reversed = NULLIF(ordered.reversed, false) "
        f"FROM (SELECT number, row_number() {IN_VISIT} - 1 AS turn, "
        f"action != 'release' AND lead(action) {IN_VISIT} = 'release' AS reversed "
        "FROM decisions) AS ordered "
        "WHERE ordered.number = decisions.number AND (ordered.turn > 0 OR ordered.reversed)"
    )
    visit = ["name", "container", "visit", "turn"]
    op.create_index("ix_decisions_turn", "decisions", visit, unique=True)
    op.create_index("ix_decisions_id", "decisions", ["id"], unique=True)
    op.create_index("ix_decisions_name_number", "decisions", ["name", "number"])
    op.create_index(
        "ix_decisions_reversed",
        "decisions",
        ["name", "time", "number"],
        sqlite_where=sa.text("reversed = 1"),
        postgresql_where=sa.text("reversed"),
    )


def _add_overrides() -> None:
    """Rebuilds the table on SQLite, which cannot make a column nullable."""
    with op.batch_alter_table("findings", table_kwargs={"sqlite_autoincrement": True}) as table:
        table.alter_column("threat", existing_type=sa.Boolean(), nullable=True)
        for name in ("action", "officer", "reason"):
            table.add_column(sa.Column(name, sa.Text()))
    done = sa.text("action IS NOT NULL")
    op.create_index(
        "ix_findings_done",
        "findings",
        ["name", "container", "visit"],
        sqlite_where=done,
        postgresql_where=done,
    )


def _log_changes() -> None:
    op.add_column(
        "deployments", sa.Column("edits", sa.Integer(), nullable=False, server_default="0")
    )
    op.create_table(
        "deployment_changes",
        sa.Column("number", SERIAL, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("change", sa.Text(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("number", name="pk_deployment_changes"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_deployment_changes_name_version", "deployment_changes", ["name", "version"])
    op.execute(
        'INSERT INTO deployment_changes (name, version, change, "time", "key") '
        "SELECT name, version, 'retired', retired_at, retired_by FROM deployments "
        "WHERE retired_at IS NOT NULL"
    )
    op.execute("UPDATE deployments SET edits = 1 WHERE retired_at IS NOT NULL")
