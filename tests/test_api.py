import doctest
import json
import subprocess
import sys

import pytest
import yaml

import cargosieve
from cargosieve.documents import decode
from cargosieve.schemas import load_request
from tests.support.gate import fault, policy, problem, rules
from tests.support.manual import ROOT, blocks
from tests.support.problems import EXPECTED, case


def test_every_public_name_loads_and_is_documented():
    page = (ROOT / "docs/python.md").read_text()
    for name in cargosieve.__all__:
        assert getattr(cargosieve, name).__name__.endswith(name)
        assert name in page
    assert not hasattr(cargosieve, "solv")


def test_a_gate_that_only_routes_loads_no_solver_and_no_service():
    script = (
        f"import sys, cargosieve; cargosieve.Router({policy()}).route('A', 1);"
        "print({'numba', 'highspy', 'flask', 'sqlalchemy'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_the_module_runs_the_command_whatever_is_in_the_working_folder(tmp_path):
    (tmp_path / "service.py").write_text("raise SystemExit('shadowed')")
    command = [sys.executable, "-m", "cargosieve", "--version"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert printed == f"cargosieve, version {cargosieve.__version__}\n"


def test_a_problem_may_be_a_dict_a_request_or_a_file(tmp_path):
    (tmp_path / "gate.yaml").write_text(yaml.safe_dump(problem()))
    sources = (problem(), {"problem": problem()}, tmp_path / "gate.yaml", f"{tmp_path}/gate.yaml")
    first, *rest = (cargosieve.solve_frontier(source).to_dict()["vertices"] for source in sources)
    assert rest == [first] * 3


def test_a_policy_may_be_a_file(tmp_path):
    (tmp_path / "rules.json").write_text(json.dumps(rules()))
    assert cargosieve.load_policy(tmp_path / "rules.json") == cargosieve.load_policy(rules())
    scored = cargosieve.evaluate(problem(), tmp_path / "rules.json").policy
    assert scored.metrics.cost == pytest.approx(11)


def test_arguments_replace_the_fields_of_a_request_and_leave_it_unchanged():
    request = case("four-sensors-7-bins") | {"tolerance": 0.01}
    assert cargosieve.solve(request, tolerance=0).gap < 1e-12 < cargosieve.solve(request).gap
    assert request["tolerance"] == 0.01


def test_solve_follows_the_kind_of_the_request():
    result = cargosieve.solve(case("capacity-2-bins"), tolerance=0)
    assert isinstance(result, cargosieve.OptimizeResult)
    assert result.objective == pytest.approx(EXPECTED["capacity-2-bins"]["objective"])


def test_limits_are_never_dropped_to_make_a_frontier():
    limited = {"kind": "optimize", "problem": problem(), "limits": {"budget": 5}}
    assert fault(cargosieve.solve_frontier, limited).pointer == "/limits/budget"


def test_the_python_page_and_the_package_docstring_hold():
    page = doctest.testfile(str(ROOT / "docs/python.md"), module_relative=False)
    package = doctest.testmod(cargosieve)
    assert page.failed == package.failed == 0
    assert page.attempted > package.attempted > 0


def test_the_problems_in_the_manual_load():
    loaded = [load_request(decode(text.encode())) for text in blocks("problems.md", "yaml")]
    assert [request.warnings for request in loaded] == [()] * len(loaded)


def test_the_policies_in_the_manual_are_what_the_product_writes():
    documented = cargosieve.load_policy(json.loads(blocks("policies.md", "json")[0]))
    assert documented.to_dict() == policy()
    for format in ("text", "csv"):
        assert [documented.render(format)] == blocks("policies.md", format)
    typed, at_random = (decode(text.encode()) for text in blocks("policies.md", "yaml"))
    assert cargosieve.load_policy(typed) == cargosieve.load_policy(rules())
    assert cargosieve.evaluate(problem(), at_random).policy.metrics.detection == pytest.approx(0.05)
