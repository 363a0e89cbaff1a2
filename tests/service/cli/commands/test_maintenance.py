"""`migrate`, `prune`, `backup` and `restore`, and what the verbs say of a database unfit to use."""

import stat
from contextlib import closing
from dataclasses import replace

import pytest
from click.testing import CliRunner
from sqlalchemy import select, update

from service.cli import main
from service.store import keys, tables
from service.store.clock import now
from service.store.database import Database
from tests.support.api import claim, client_of, open_app, submit, work
from tests.support.databases import fresh_database_url
from tests.support.problems import case
from tests.support.stacks import free_port

REQUEST = case("four-sensors-2-bins")
STUDY = REQUEST | {"kind": "study", "leave_one_out": True}
CONTAINER = {"container_id": "MSKU1234565", "visit_id": "1", "readings": {}}
DAY = 86_400


def cli(settings, *arguments):
    arguments = list(map(str, arguments))
    return CliRunner().invoke(main, arguments, env=settings.to_env(), catch_exceptions=False)


def deploy(client, job_id):
    assert client.put("/v1/deployments/gate", json={"job": job_id, "budget": 10}).status_code == 201


def contents(settings):
    with closing(Database(settings.database_url)) as database, database.read() as connection:
        return {
            table.name: connection.execute(select(table).order_by(*table.primary_key)).all()
            for table in tables.metadata.sorted_tables
        }


def test_migrate_makes_the_schema_once_and_until_then_a_worker_names_it(settings):
    refused = cli(settings, "worker", "--check")
    assert refused.exit_code == 1
    assert "run `cargosieve migrate`" in refused.stderr
    assert cli(settings, "migrate").stdout == "Migrated the database.\n"
    assert cli(settings, "migrate").stdout == "The database is up to date.\n"


@pytest.mark.parametrize("verb", [["migrate"], ["worker", "--check"], ["prune", "--older-than=1"]])
def test_a_newer_schema_is_left_alone_and_the_upgrade_named(settings, database, verb):
    with database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    refused = cli(settings, *verb)
    assert refused.exit_code == 1
    assert "pip install --upgrade cargosieve" in refused.stderr


@pytest.mark.parametrize(("place", "status"), [("127.0.0.1:{port}", 1), ("127.0.0.1:port", 2)])
def test_a_database_out_of_reach_is_named_without_its_password(settings, place, status):
    url = f"postgresql://me:hush@{place.format(port=free_port())}/name"
    refused = cli(replace(settings, database_url=url), "migrate")
    assert refused.exit_code == status
    assert "CARGOSIEVE_DATABASE_URL" in refused.stderr
    assert "hush" not in refused.output


def test_prune_takes_only_old_finished_jobs_and_spares_deployments(
    settings, database, client, solved
):
    old, old_study, recent_study = solved(REQUEST), solved(STUDY), solved(STUDY)
    deploy(client, old)
    cancelled, queued = submit(client, REQUEST), submit(client, REQUEST)
    client.post(f"/v1/jobs/{cancelled}/cancel")
    jobs = tables.jobs
    with database.write() as connection:
        connection.execute(update(jobs).values(created_at=now(-40 * DAY)))
        aged = update(jobs).where(jobs.c.id != recent_study, jobs.c.finished_at.is_not(None))
        connection.execute(aged.values(finished_at=now(-31 * DAY)))

    def prune(*options):
        return cli(settings, "prune", "--older-than", *options).stdout

    assert prune("5w") == "Deleted 0 jobs.\n"
    assert prune("30", "--dry-run") == "Would delete 3 jobs.\n"
    assert prune("720h", "--status", "cancelled") == "Deleted 1 job.\n"
    assert prune("30d") == "Deleted 2 jobs.\n"
    assert [job["id"] for job in client.get("/v1/jobs").json["items"]] == [queued, recent_study]
    assert client.get(f"/v1/jobs?parent={old_study}").json["items"] == []
    assert len({row.job for row in contents(settings)["vertices"]}) == 5
    assert client.post("/v1/deployments/gate/route", json=CONTAINER).status_code == 200


@pytest.mark.parametrize("age", ["-1", "soon", "3 months", "nan", ""])
def test_prune_refuses_an_age_that_it_cannot_read(settings, age):
    refused = cli(settings, "prune", f"--older-than={age}")
    assert refused.exit_code == 2
    assert "such as 90d" in refused.stderr


def test_a_backup_restores_whole_into_either_kind_of_database(
    settings, database, client, solved, tmp_path, monkeypatch
):
    monkeypatch.setattr("service.store.backups._NARROW_ROWS_AT_ONCE", 7)
    monkeypatch.setattr("service.store.backups._WIDE_ROWS_AT_ONCE", 2)
    job_id, _, _ = solved(REQUEST), solved(STUDY), solved(case("capacity-2-bins"))
    deploy(client, job_id)
    submit(client, REQUEST)
    claim(database)
    with database.write() as connection:
        _, token = keys.create(connection, "planner", ["admin"])
    file = tmp_path / "50% of a?backup"
    assert "9 jobs, 1 deployment, 1 key" in cli(settings, "backup", file).stdout
    assert stat.S_IMODE(file.stat().st_mode) == 0o600

    with fresh_database_url(tmp_path / "same kind") as same_kind:
        for url in (same_kind, f"sqlite:///{tmp_path}/other/cargosieve.db"):
            target = replace(settings, database_url=url)
            assert cli(target, "restore", file).exit_code == 0
            assert contents(target) == contents(settings)
            with open_app(target) as app, closing(Database(url)) as restored:
                planner = client_of(app, token)
                lookup = f"/v1/jobs/{job_id}/policy?budget=10"
                assert planner.get(lookup).json == client.get(lookup).json
                new_job = submit(planner, REQUEST)
                work(restored)
                assert planner.get(f"/v1/jobs/{new_job}").json["status"] == "succeeded"


def test_neither_backup_nor_restore_overwrites_anything(settings, solved, tmp_path):
    solved(REQUEST)
    file = tmp_path / "backup"
    cli(settings, "backup", file)
    written = file.read_bytes()
    solved(REQUEST)
    before = contents(settings)
    assert cli(settings, "backup", file).exit_code == 2
    refused = cli(settings, "restore", file)
    assert (refused.exit_code, "already holds jobs" in refused.stderr) == (1, True)
    assert (file.read_bytes(), contents(settings)) == (written, before)


@pytest.mark.parametrize("kept", [0, 50, -1])
def test_a_backup_that_was_cut_short_is_refused(settings, solved, tmp_path, kept):
    solved(REQUEST)
    file = tmp_path / "backup"
    cli(settings, "backup", file)
    file.write_bytes(file.read_bytes()[:kept])
    target = replace(settings, database_url=f"sqlite:///{tmp_path}/new.db")
    refused = cli(target, "restore", file)
    assert (refused.exit_code, "is damaged" in refused.stderr) == (2, True)
    assert not (tmp_path / "new.db").exists()


def test_a_mistyped_data_folder_is_not_backed_up_as_an_empty_database(settings, tmp_path):
    mistyped = replace(settings, database_url=f"sqlite:///{tmp_path}/typo/cargosieve.db")
    refused = cli(mistyped, "backup", tmp_path / "backup")
    assert (refused.exit_code, "there is no database at" in refused.stderr) == (1, True)
    assert list(tmp_path.iterdir()) == []
