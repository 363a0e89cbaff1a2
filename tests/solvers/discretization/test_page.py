import re

import yaml

from tests.support.manual import ROOT
from tests.support.sensors import solve

PAGE = ROOT / "docs" / "sensors.md"


def test_the_pages_example_treats_both_tails_alike():
    problem = yaml.safe_load(re.search(r"```yaml\n(.*?)```", PAGE.read_text(), re.DOTALL)[1])
    nodes = solve(problem).frontier.policy(detection=0.7).to_dict()["nodes"]
    weighings = [node["branches"] for node in nodes if node.get("sensor") == "weight"]
    assert weighings
    assert all(branches[0]["next"] == branches[-1]["next"] for branches in weighings)
