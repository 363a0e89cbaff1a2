"""Copies each job's cost and detection into its row, so that listing jobs reads no result."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

FIGURES = ("cost", "detection", "false_alarm_rate")


def upgrade() -> None:
    op.add_column("jobs", sa.Column("figures", sa.JSON()))
    jobs = sa.table("jobs", sa.column("number"), sa.column("figures", sa.JSON()))
    connection = op.get_bind()
    last_vertex = sa.text(
        f"SELECT {', '.join(FIGURES)} FROM vertices WHERE job = :job ORDER BY number DESC LIMIT 1"
    )
    own_policy = sa.text("SELECT policy FROM results WHERE job = :job")
    for job in connection.scalars(sa.text("SELECT job FROM results")).all():
        if policy := connection.scalar(own_policy, {"job": job}):
            point = json.loads(policy)["metrics"]
        else:
            point = connection.execute(last_vertex, {"job": job}).mappings().first()
        if point:
            figures = {name: point[name] for name in FIGURES}
            connection.execute(jobs.update().where(jobs.c.number == job).values(figures=figures))
