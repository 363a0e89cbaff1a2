"""The schema. A change here needs a migration, and a test checks that the two agree."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    text,
)

from service.store.clock import Timestamp

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

# SQLite numbers rows by itself only for a key that is spelt INTEGER, which there has 64 bits.
_Serial = BigInteger().with_variant(Integer, "sqlite")
_Json = JSON(none_as_null=True)


def _part_of_job() -> Column[Any]:
    return Column("job", _Serial, ForeignKey("jobs.number", ondelete="CASCADE"), primary_key=True)


def _key_of_version() -> tuple[Column[Any], ...]:
    version = Column("version", Integer, primary_key=True, autoincrement=False)
    return Column("name", Text, primary_key=True), version


def _only(condition: str) -> dict[str, Any]:
    return {"sqlite_where": text(condition), "postgresql_where": text(condition)}


_LISTED = _only("parent_id IS NULL")

# `number` is the order of arrival and stays inside the store; `id` is what clients see.
# A study is a parent row, which no worker claims, and one child row for each `variant`.
jobs = Table(
    "jobs",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("kind", Text, nullable=False),
    Column("name", Text),
    Column("folded_name", Text),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False, default=0.0),
    Column("stage", Text),
    Column("gap", Double),
    Column("attempts", Integer, nullable=False, default=0),
    Column("error", _Json),
    Column("created_at", Timestamp, nullable=False),
    Column("started_at", Timestamp),
    Column("finished_at", Timestamp),
    Column("created_by", Text, nullable=False),
    Column("idempotency_key", Text),
    Column("fingerprint", Text),
    Column("parent_id", Text, ForeignKey("jobs.id", ondelete="CASCADE")),
    Column("variant", Text),
    Column("worker", Text),
    Column("lease_token", Text),
    Column("lease_expires_at", Timestamp),
    Column("history", Text),
    Column("metadata", _Json),
    Column("figures", _Json),
    Index(None, "history", **_only("history IS NOT NULL")),
    Index(None, "status", "number"),
    Index(None, "kind", "number", **_LISTED),
    Index(None, "folded_name", "number", **_LISTED),
    Index(None, "created_by", "status"),
    Index(None, "parent_id", **_only("parent_id IS NOT NULL")),
    Index(None, "number", **_LISTED),
    Index(
        None, "created_by", "idempotency_key", unique=True, **_only("idempotency_key IS NOT NULL")
    ),
    sqlite_autoincrement=True,
)

# Large documents have their own tables, so lease renewals and job lists touch only small rows.
requests = Table(
    "requests",
    metadata,
    _part_of_job(),
    Column("document", Text, nullable=False),
)

results = Table(
    "results",
    metadata,
    _part_of_job(),
    Column("summary", Text, nullable=False),
    Column("policy", Text),
    Column("model", LargeBinary),
)

vertices = Table(
    "vertices",
    metadata,
    _part_of_job(),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("cost", Double, nullable=False),
    Column("detection", Double, nullable=False),
    Column("false_alarm_rate", Double, nullable=False),
    Column("miss_cost", Double, nullable=False),
    Column("root", Integer, nullable=False),
    Index(None, "job", "cost", "number"),
    Index(None, "job", "detection", "number"),
    Index(None, "job", "miss_cost", "number"),
    sqlite_with_rowid=False,
)

forest_pages = Table(
    "forest_pages",
    metadata,
    _part_of_job(),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("page", LargeBinary, nullable=False),
)

# `size` is null until the upload is complete. `jobs.history` is not a foreign key, because a job
# may outlive its history.
histories = Table(
    "histories",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("name", Text),
    Column("size", BigInteger),
    Column("sha256", Text),
    Column("rows", BigInteger),
    Column("layout", _Json, nullable=False),
    Column("created_at", Timestamp, nullable=False),
    Column("created_by", Text, nullable=False),
    Column("preview", _Json, nullable=False),
    Column("deployments", Text),
    sqlite_autoincrement=True,
)

history_parts = Table(
    "history_parts",
    metadata,
    Column(
        "history", _Serial, ForeignKey("histories.number", ondelete="CASCADE"), primary_key=True
    ),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("data", LargeBinary, nullable=False),
)

# `edits` counts the changes since the newest version was made, for the ETag.
deployments = Table(
    "deployments",
    metadata,
    Column("name", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("record", Boolean),
    Column("retired_at", Timestamp),
    Column("retired_by", Text),
    Column("down", Text),
    Column("edits", Integer, nullable=False, server_default="0"),
)

# The changes of `deployments.down`. A list of sensors is one name a line, and null if empty.
outages = Table(
    "outages",
    metadata,
    Column("name", Text, primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("down", Text),
    Column("time", Timestamp, nullable=False),
    Column("key", Text, nullable=False),
    Column("note", Text),
)

deployment_changes = Table(
    "deployment_changes",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("name", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("change", Text, nullable=False),
    Column("time", Timestamp, nullable=False),
    Column("key", Text, nullable=False),
    Index(None, "name", "version"),
    sqlite_autoincrement=True,
)

# A copy of the request of each job that was deployed, which stays when the job is deleted.
deployed_requests = Table(
    "deployed_requests",
    metadata,
    Column("job_id", Text, primary_key=True),
    Column("document", Text, nullable=False),
)

# Rows never change. `job_id` is no foreign key, because a version outlives its job.
versions = Table(
    "deployment_versions",
    metadata,
    Column("name", Text, ForeignKey("deployments.name"), primary_key=True),
    Column("version", Integer, primary_key=True, autoincrement=False),
    Column("secret", LargeBinary, nullable=False),
    Column("created_at", Timestamp, nullable=False),
    Column("created_by", Text, nullable=False),
    Column("note", Text),
    Column("job_id", Text, nullable=False),
    Column("query", _Json, nullable=False),
    Column("rollback_to", Integer),
    Column("metrics", _Json, nullable=False),
    Column("policy", Text, nullable=False),
    Column("reference", _Json),
    Column("warnings", _Json),
)

revocations = Table(
    "revocations",
    metadata,
    *_key_of_version(),
    Column("revoked_at", Timestamp, nullable=False),
    Column("revoked_by", Text, nullable=False),
)

# Rows have no foreign key, whose check would slow the gate. `container` and `visit` are the ids
# normalized as for routing. `nodes` asked for a reading, and are those of the `fallback` that
# served, if any. `outage` lists the sensors declared down, and `down` read null. `turn` numbers a
# visit's decisions. Only `reversed` ever changes: it is set on a hold that a release follows.
decisions = Table(
    "decisions",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("name", Text, nullable=False),
    Column("time", Timestamp, nullable=False),
    Column("key", Text, nullable=False),
    Column("container", Text, nullable=False),
    Column("visit", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("action", Text, nullable=False),
    Column("id", Text, nullable=False),
    Column("container_id", Text, nullable=False),
    Column("readings", Text, nullable=False),
    Column("nodes", Text, nullable=False),
    Column("audit", Boolean, nullable=False),
    Column("down", Text),
    Column("stream", Text),
    Column("shift", Text),
    Column("outage", Text),
    Column("fallback", Text),
    Column("turn", Integer, nullable=False, server_default="0"),
    Column("reversed", Boolean),
    Index("ix_decisions_turn", "name", "container", "visit", "turn", unique=True),
    Index(None, "id", unique=True),
    Index(None, "name", "number"),
    Index(None, "name", "time", "number"),
    Index(
        "ix_decisions_audited",
        *("name", "time", "number"),
        sqlite_where=text("audit = 1"),
        postgresql_where=text("audit"),
    ),
    Index(
        "ix_decisions_reversed",
        *("name", "time", "number"),
        sqlite_where=text("reversed = 1"),
        postgresql_where=text("reversed"),
    ),
    sqlite_autoincrement=True,
)

# `action` is what was really done, or null if that is what was ordered. `officer` and `reason` say
# who decided on it and why. `threat` is null only for a release whose contents are not known.
findings = Table(
    "findings",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("name", Text, nullable=False),
    Column("container", Text, nullable=False),
    Column("visit", Text, nullable=False),
    Column("threat", Boolean),
    Column("note", Text),
    Column("time", Timestamp, nullable=False),
    Column("key", Text, nullable=False),
    Column("type", Text),
    Column("harm", Double),
    Column("action", Text),
    Column("officer", Text),
    Column("reason", Text),
    Index(None, "name", "container", "visit", "number"),
    Index("ix_findings_done", "name", "container", "visit", **_only("action IS NOT NULL")),
    sqlite_autoincrement=True,
)

# Each visit's first call, unless that ended it under a policy for all traffic. `place` is the next
# decision's number at the time. `stream` and `shift` are those that the policy depends on. Here and
# in `daily_totals`, a name that is lacking is empty, so that it can be compared and be in a key.
arrivals = Table(
    "arrivals",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("name", Text, nullable=False),
    Column("container", Text, nullable=False),
    Column("visit", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("time", Timestamp, nullable=False),
    Column("stream", Text, nullable=False),
    Column("shift", Text, nullable=False),
    Column("rerouted_at", Timestamp),
    Column("later_stream", Text),
    Column("later_shift", Text),
    Column("place", BigInteger),
    Column("situation", Text),
    Index("ix_arrivals_visit", "name", "container", "visit", unique=True),
    Index(None, "time"),
    Index(None, "name", "rerouted_at", **_only("rerouted_at IS NOT NULL")),
    sqlite_autoincrement=True,
)

daily_totals = Table(
    "daily_totals",
    metadata,
    *_key_of_version(),
    Column("day", Date, primary_key=True),
    Column("stream", Text, primary_key=True),
    Column("shift", Text, primary_key=True),
    Column("containers", BigInteger, nullable=False),
    Column("awaiting_findings", BigInteger, nullable=False),
    Column("totals", Text, nullable=False),
)

# At most one row: the last decision and the last arrival that are in the totals.
totals_position = Table(
    "totals_position",
    metadata,
    Column("revision", BigInteger, primary_key=True, autoincrement=False),
    Column("decision", BigInteger, nullable=False),
    Column("arrival", BigInteger, nullable=False, server_default="0"),
)

alert_tests = Table(
    "alert_tests",
    metadata,
    *_key_of_version(),
    Column("state", Text, nullable=False),
    Column("exams", Text),
)

alerts = Table(
    "alerts",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("name", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("code", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("detail", Text, nullable=False),
    Column("since", Timestamp, nullable=False),
    Column("raised_at", Timestamp, nullable=False),
    Column("ended_at", Timestamp),
    Column("stream", Text),
    Column("shift", Text),
    Index(None, "name", "version"),
    sqlite_autoincrement=True,
)

keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Column("scopes", Text, nullable=False),
    Column("created_at", Timestamp, nullable=False),
    Column("revoked_at", Timestamp),
    Column("deployments", Text),
    Index(None, "name", unique=True, **_only("revoked_at IS NULL")),
)

workers = Table(
    "workers",
    metadata,
    Column("id", Text, primary_key=True),
    Column("started_at", Timestamp, nullable=False),
    Column("seen_at", Timestamp, nullable=False),
)

# Running totals for /metrics. A count of the rows of `jobs` would drop whenever one is pruned.
tallies = Table(
    "tallies",
    metadata,
    Column("metric", Text, primary_key=True),
    Column("label", Text, primary_key=True),
    Column("bucket", Text, primary_key=True),
    Column("events", BigInteger, nullable=False),
    Column("total", Double, nullable=False),
)
