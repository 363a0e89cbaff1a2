"""The verbs that need a server, the manual's commands and the example client, on a real one."""

import json
import re
import secrets
import shlex
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from tests.support import traffic, whole_port
from tests.support.gate import problem, rules
from tests.support.learned import FLAGS, HISTORY
from tests.support.manual import ROOT, blocks
from tests.support.problems import case
from tests.support.servers import clean_environment, running_service
from tests.support.terminal import cli, saved

STREAMS = [{"name": "a", "share": 0.5}, {"name": "b", "share": 0.5, "harm": 2}]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with running_service(tmp_path_factory.mktemp("service")) as service:
        yield service


@pytest.fixture
def remote(service):
    return partial(cli, env={"CARGOSIEVE_URL": service.url, "CARGOSIEVE_API_KEY": service.key})


@pytest.fixture(scope="module")
def job(service):
    return service.solve(problem())


def comparable(text):
    """The output, without timings and what only a stored job has."""

    def kept(fields):
        return {k: v for k, v in fields.items() if k not in ("stats", "job", "vertex_count")}

    if text.startswith("{"):
        return json.loads(text, object_hook=kept)
    return re.sub(r"([Jj]ob \w+, )?printed [\d-]+", "printed", text)


@pytest.mark.parametrize(
    ("document", "flags", "status"),
    [
        (problem(), (), 0),
        (problem(), ("--budget", 20), 0),
        (problem(), ("--budget", 20, "--pure", "--json"), 0),
        (problem(), ("--format", "csv"), 0),
        (problem(), ("--format", "report", "--budget", 20), 0),
        (case("capacity-2-bins"), (), 0),
        (case("infeasible"), (), 3),
        (problem({"/streams": STREAMS}), (), 0),
        (problem({"/streams": STREAMS}), ("--budget", 20, "--stream", "b"), 0),
        (problem({"/kind": "evaluate", "/policy": rules()}), (), 0),
        (problem({"/kind": "study", "/leave_one_out": True}), ("--detection", 0.9), 0),
        (problem({"/kind": "study", "/leave_one_out": True}), ("--budget", 9, "--json"), 0),
    ],
)
def test_submit_prints_what_solve_does(remote, document, flags, status):
    file = saved("request.json", document)
    there = remote("submit", file, *flags, status=status).stdout
    assert comparable(there) == comparable(cli("solve", file, *flags, status=status).stdout)


def test_learn_on_a_server_prints_what_it_does_here_and_its_policies_deploy(remote, service):
    Path("history.txt").write_bytes(HISTORY.replace(b",", b";"))
    learn = ("learn", "history.txt", *FLAGS, "--separator", ";")
    refused = remote(*learn, "--submit", "--time-column", "day", status=2)
    assert refused.stderr.startswith("Error: --time-column: unknown column")
    assert service.get("/v1/histories")["items"] == []
    there = remote(*learn, "--submit", "--budget", 12, "--json")
    assert comparable(there.stdout) == comparable(cli(*learn, "--budget", 12, "--json").stdout)
    job, history = re.search(r"job (\w+), on history (\w+)", there.stderr).groups()
    assert "cost 12," in remote("deploy", "learned", job, "--budget", 12).stdout
    assert re.search(f"{history} +720 .* history.txt", remote("histories", "list").stdout)
    remote("histories", "delete", history)
    assert "Earns its cost" in remote("result", job).stdout


def test_a_record_is_kept_reported_on_and_withdrawn(remote, service):
    job = service.solve(traffic.port(audit=0.3))
    remote("deploy", "kept", job, "--budget", 260, "--record")
    drawn = traffic.cargo(1, 400, prior=0.2)
    remote("route", "--deployment", "kept", "--batch", saved("boxes.json", drawn.items()))
    remote(
        "route",
        "--deployment",
        "kept",
        "--container",
        "X",
        "--visit",
        1,
        "--dry-run",
        *(f"{s}=9" for s in traffic.SHIFTS),
    )
    assert "no audited container has a finding" in remote("report", "kept").stdout
    header, *rows = remote("decisions", "kept", "--awaiting", "--format", "csv").stdout.splitlines()
    threats = [drawn.threat[int(row.split(",")[3][1:])] for row in rows]
    filled = [f"{row[:-1]}{int(threat)}," for row, threat in zip(rows, threats, strict=True)]
    Path("found.csv").write_text("\n".join([header, *filled, ",,,Z,1,,,,,,0,"]))
    stored = remote("findings", "kept", "found.csv", status=2)
    assert stored.stdout == f"Stored {len(rows)} of {len(rows) + 1} findings.\n"
    assert stored.stderr.startswith(f"Row {len(rows) + 2}: no decision is on record")
    assert re.search(r"C7 +1 +\w+", remote("decisions", "kept", "--container", "c-7").stdout)
    report = remote("report", "kept", "--by", "day").stdout
    assert report.startswith("Version 1 of kept: 400 containers, 0 awaiting a finding.")
    assert f"Threats found: {sum(threats)}." in report
    assert re.search(r"Load of portal .* within chance", report)
    assert remote("audited", "kept").stdout.startswith("portal,gamma,xray,threat,time\n")
    assert remote("report", "kept", "--from", "May", status=2).stderr.startswith("Error: --from:")

    assert "far fewer" in remote("deploy", "kept", job, "--budget", 200).stderr
    remote("deploy", "kept", job, "--budget", 300)
    assert "is live" in remote("revoke", "kept", 3, status=1).stderr
    remote("revoke", "kept", 2)
    assert "the policy of version 1" in remote("rollback", "kept").stdout
    remote("record", "kept", "--off")
    remote("retire", "kept")
    assert "(retired)" in remote("deployments", "--retired").stdout
    assert "not recording" in remote("report", "kept", "--version", 1).stderr


def test_an_outage_is_switched_on_and_off(remote, service):
    remote("deploy", "wet", service.solve(problem({"/outages": "each"})), "--budget", 100)
    assert "the fall-back without xray" in remote("outage", "wet", "--down", "xray").stdout
    visit = ("route", "--deployment", "wet", "--container", "A", "--visit", 1, "manifest=odd")
    assert remote(*visit).stdout == "inspect\n"
    assert "Fall-back" in remote("policy", "--deployment", "wet", "--down", "xray").stdout
    remote("outage", "wet", "--end", "--note", "Repaired")
    assert remote(*visit).stdout == "test xray\n"
    assert re.search("no sensor down.*none.*Repaired.*xray", remote("outage", "wet").stdout, re.S)
    assert "--down: unknown sensor" in remote("outage", "wet", "--down", "x", status=2).stderr


def test_bad_input_and_a_check_leave_no_job(remote, service):
    before = service.get("/v1/jobs")
    bad = remote("submit", saved("bad.json", problem({"/prior": 2})), status=2)
    assert bad.stderr.startswith("Error: /prior: must be at most 1")
    assert "is valid" in remote("submit", saved("good.json", problem()), "--check").stdout
    remote("submit", saved("limits.json", case("infeasible")), "--budget", 1, status=2)
    assert service.get("/v1/jobs") == before


def test_a_job_from_submission_to_deletion(remote):
    document = problem({"/name": "[red]Quay 7"})
    job = remote("submit", saved("a.json", document), "--no-wait").stdout.strip()
    assert remote("result", job).stdout == remote("frontier", job).stdout
    (row,) = remote("jobs", "list", "--name", "[red]Quay 7").stdout.splitlines()[1:]
    assert re.fullmatch(
        rf"{job}  frontier  succeeded  [-\d :]+  up to 600  up to 100%  \[red]Quay 7", row
    )
    assert "Status:   succeeded" in remote("jobs", "show", job).stdout
    assert json.loads(remote("jobs", "request", job).stdout) == document
    assert "already succeeded" in remote("jobs", "cancel", job, status=1).stderr
    remote("jobs", "delete", job)
    assert "no job" in remote("result", job, status=2).stderr


def test_a_cancelled_job_exits_with_1(remote):
    slow = saved("a.json", json.loads((ROOT / "benchmarks/inputs/random-20x4.json").read_text()))
    job = remote("submit", slow, "--no-wait").stdout.strip()
    remote("jobs", "cancel", job)
    assert f"job {job} was cancelled" in remote("result", job, status=1).stderr


def test_a_submitted_study_can_be_compared_later(remote):
    first = remote(
        "study", saved("a.json", problem()), "--leave-one-out", "--submit", "--budget", 9
    )
    job = re.search(r"Submitted job (\w+)", first.stderr)[1]
    assert remote("compare", job, "--budget", 9).stdout == first.stdout
    assert "without xray" in remote("jobs", "show", job).stdout


def test_a_target_out_of_reach_names_the_flag(remote, service, job):
    dear = service.solve(problem({"/sensors/1/required": True}))
    for command in (("policy", dear), ("result", dear), ("deploy", "dock", dear)):
        refused = remote(*command, "--budget", 1, status=3)
        assert "--budget: out of reach: this frontier covers budget from 57 to" in refused.stderr
    assert "--vertex: out of reach" in remote("policy", job, "--vertex", 99, status=2).stderr


def test_a_frontier_with_no_target_names_the_flags(remote, job):
    for command in (("policy", job), ("deploy", "dock", job)):
        assert "give --budget, --detection, --miss-cost or" in remote(*command, status=2).stderr


def test_a_job_of_another_kind_names_the_verb_that_reads_it(remote, service, job):
    study = service.solve(problem({"/kind": "study", "/leave_one_out": True}))
    for command in (("frontier", study), ("policy", study), ("deploy", "dock", study)):
        assert f"use `cargosieve compare {study}`" in remote(*command, status=2).stderr
    refused = remote("compare", job, "--budget", 9, status=2)
    assert f"use `cargosieve policy {job}`" in refused.stderr


def test_a_wrong_or_missing_key_says_what_to_set(service):
    wrong = cli("jobs", "list", "--url", service.url, env={"CARGOSIEVE_API_KEY": "no"}, status=1)
    assert "refused the key; set CARGOSIEVE_API_KEY" in wrong.stderr
    assert "needs a key" in cli("jobs", "list", "--url", service.url, status=1).stderr


def test_rolling_back_again_goes_further_back(remote, job):
    for budget in (5, 10, 15):
        remote("deploy", "quay", job, "--budget", budget, "--note", f"at {budget}")
    assert "version 4, the policy of version 2: cost 10" in remote("rollback", "quay").stdout
    assert "version 5, the policy of version 1: cost 5" in remote("rollback", "quay").stdout
    assert "first policy" in remote("rollback", "quay", status=2).stderr
    assert "version 6, the policy of version 3" in remote("rollback", "quay", "--to", 3).stdout
    stale = remote("deploy", "quay", job, "--budget", 1, "--if-version", 5, status=1)
    assert "is at version 6" in stale.stderr
    assert remote("deployments", "quay").stdout.splitlines()[-1].endswith("at 5")
    assert remote("policy", "--deployment", "quay", "--version", 2).stdout.startswith("Cost 10 ")


def test_routing_through_a_deployment_agrees_with_its_exported_policy(remote, job):
    remote("deploy", "pier", job, "--vertex", 1)
    Path("p.json").write_text(remote("policy", "--deployment", "pier", "--format", "json").stdout)
    visit = ("--container", "A1", "--visit", 1, "manifest=odd", "xray=2", "--explain", "--json")
    online = json.loads(remote("route", "--deployment", "pier", *visit).stdout)
    assert online == json.loads(cli("route", "--policy", "p.json", *visit).stdout) | {"version": 1}
    assert online["action"] == "inspect"
    refused = remote("route", "--deployment", "pier", *visit, "dog=1", status=2)
    assert refused.stderr.startswith("Error: /readings/dog: unknown sensor")


@pytest.mark.parametrize("page", ["cli.md", "what-if.md"])
def test_every_command_in_the_manual_runs(remote, page):
    Path("secret").write_text(secrets.token_hex())
    job = ""
    for line in "".join(blocks(page, "sh")).splitlines():
        if found := re.fullmatch(r"(JOB=\$\()?cargosieve (.*?)\)?( > (\S+))?", line):
            printed = remote(*shlex.split(found[2].replace("$JOB", job))).stdout
            assert printed, line
            job = printed.strip() if found[1] else job
            Path(found[4] or "printed").write_text(printed)
        else:
            assert line.endswith("> secret")


def test_the_example_client_submits_deploys_and_routes(service):
    env = clean_environment() | {"CARGOSIEVE_URL": service.url, "CARGOSIEVE_API_KEY": service.key}
    command = [sys.executable, "-S", ROOT / "examples/port_client.py"]
    deployed, *routed = subprocess.check_output(command, env=env, text=True).splitlines()
    assert deployed == "Deployed version 1, which detects 59.4%"
    assert [line.split()[-1] for line in routed] == ["release", "inspect", "inspect"]


def test_each_lookup_verb_prints_its_page(remote, service, job):
    flags = ("--budget", 20, "--format", "html")
    today = ("--today", saved("today.json", rules()))
    page = remote("result", job, *flags, *today).stdout
    assert "practice detects" in page
    assert remote("frontier", job, *flags, *today).stdout == page
    assert "<h1>Inspection policy" in remote("policy", job, *flags).stdout
    study = service.solve(problem({"/kind": "study", "/leave_one_out": True}))
    assert "without xray" in remote("compare", study, *flags).stdout
    assert "give --format html" in remote("frontier", job, "--budget", 20, status=2).stderr


def test_jobs_are_renamed_listed_with_figures_and_compared(remote, service):
    three, other = service.solve(case("lane")), service.solve(case("lane-waits"))
    remote("jobs", "rename", other, "Short waits")
    listed = remote("jobs", "list", "--name", "North lane").stdout
    assert re.search(r"8,208,189 USD a year +82\.79% +North lane", listed)
    row = remote("compare", three, f"{other}=100000").stdout.splitlines()[-1]
    assert re.match(r"Short waits .* 80\.25% .* 100,000 +-2\.547 ", row)


def test_a_whole_port_is_routed_and_reported_on_by_stream_and_shift(remote, service):
    remote("deploy", "port", service.solve(whole_port.request()), "--record")
    items = [item | {"shift": None} for item, _, _ in whole_port.containers(1, 300, shift="night")]
    route = ("route", "--deployment", "port")
    remote(*route, "--batch", saved("boxes.json", items), "--shift", "night")
    one = (*route, "--container", "C0", "--visit", 1, "--shift", "day")
    assert "--stream: the policy depends on" in remote(*one, status=2).stderr
    remote(*one, "--stream", "high risk")
    assert re.search(r"C0 .*\(rerouted\).* night", remote("decisions", "port", "--rerouted").stdout)
    reefers = sum(item["stream"] == "reefer" for item in items)
    report = remote("report", "port", "--stream", "reefer").stdout
    assert report.startswith(f"Version 1 of port, stream 'reefer': {reefers} containers")
    report = remote("report", "port").stdout
    assert "changed stream or shift between calls: 1." in report
    assert re.search(rf"reefer +{reefers} .*\(promised ", report)
    assert "--shift: unknown shift" in remote("report", "port", "--shift", "x", status=2).stderr
    history = remote("audited", "port", "--all", "--stream", "reefer").stdout
    assert history.count(",reefer,night,") == history.count("\n") - 1 == reefers


def test_overrides_and_the_feed_on_the_command_line(remote, service):
    job = service.solve(traffic.port(audit=0))
    remote("deploy", "done", job, "--budget", 60, "--record")
    readings = dict.fromkeys(traffic.SHIFTS, 6)
    boxes = [{"container_id": f"BOX{n}", "visit_id": 1, "readings": readings} for n in range(3)]
    remote("route", "--deployment", "done", "--batch", saved("boxes.json", boxes))
    first = json.loads(
        remote("decisions", "done", "--order", "oldest", "--limit", 2, "--json").stdout
    )
    rest = remote("decisions", "done", "--cursor", first["next"]).stdout
    assert re.findall("BOX.", rest) == ["BOX2"]
    assert json.loads(remote("decisions", "done", "--id", first["items"][0]["decision_id"]).stdout)[
        "path"
    ]
    Path("f.csv").write_text("container,visit,finding,action\nBOX0,1,pending,release\nBOX1,1,yes,")
    assert "'pending'" in remote("findings", "done", "f.csv", status=2).stderr
    tried = remote("findings", "done", "f.csv", "--skip", "pending", "--dry-run")
    assert tried.stdout == "Would store 2 of 2 findings.\n"
    assert "2 new" in remote("findings", "done", "f.csv", "--skip", "pending").stderr
    waived = remote("decisions", "done", "--overridden", "--search", "ox").stdout
    assert re.findall(r"(BOX.).*\(done: release\) +not opened", waived) == ["BOX0"]
    remote("record", "done", "--off")
    assert "record turned off by bootstrap" in remote("deployments", "done").stdout
    assert json.loads(remote("deployments", "done", "--request", 1).stdout) == traffic.port(audit=0)
    remote("retire", "done", "--if-version", 1)
    assert "is retired" in remote("rollback", "done", "--to", 1, "--if-version", 1, status=1).stderr
