"""A port's program on the client that openapi-python-client generates. It may use no cast."""

import json
import sys
from typing import TypeVar

from generated import AuthenticatedClient, models
from generated.api.deployments import deploy
from generated.api.jobs import get_job, submit_job, validate_job
from generated.api.results import get_policy, get_policy_as_text, get_result
from generated.api.routing import route, route_batch
from generated.types import Unset

Data = TypeVar("Data")
Request = models.FrontierRequest | models.OptimizeRequest | models.EvaluateRequest

api = AuthenticatedClient(sys.argv[1], token=sys.argv[2], raise_on_unexpected_status=True)


def given(reply: Data | models.ProblemDetails | Unset | None) -> Data:
    if reply is None or isinstance(reply, models.ProblemDetails | Unset):
        raise RuntimeError(reply)
    return reply


def solve(request: Request) -> tuple[models.Job, models.Result]:
    job = given(submit_job.sync(client=api, body=request))
    while job.status in (models.JobStatus.QUEUED, models.JobStatus.RUNNING):
        job = given(get_job.sync(job.id, client=api, wait=30))
    return job, given(get_result.sync(job.id, client=api))


def evaluate(policy: models.Policy | models.Rule) -> float:
    kind = models.EvaluateRequestKind.EVALUATE
    _, result = solve(models.EvaluateRequest(kind=kind, problem=problem, policy=policy))
    return given(result.policy).metrics.cost


def optimize(limits: models.Limits) -> models.Result:
    kind = models.OptimizeRequestKind.OPTIMIZE
    return solve(models.OptimizeRequest(kind=kind, problem=problem, limits=limits))[1]


def container(**readings: float | list[float]) -> models.Container:
    return models.Container("MSKU1234565", "1", readings=models.Readings.from_dict(readings))


table = {"good": [0.9, 0.1], "bad": [0.2, 0.8]}
xray = models.Sensor.from_dict(
    {"name": "xray", "cost": 1, "thresholds": [2], "probabilities": table}
)
problem = models.Problem(inspection=models.Inspection(cost=100), sensors=[xray])
checked = given(validate_job.sync(client=api, body=problem))
notes = models.Metadata.from_dict({"ticket": 12})
job, _ = solve(models.FrontierRequest(problem=problem, metadata=notes))
policy = given(get_policy.sync(job.id, client=api, detection=0.8))
texts = [
    given(get_policy_as_text.sync(job.id, format, client=api, detection=0.8))
    for format in models.GetPolicyAsTextFormat
]

live = given(deploy.sync("python", client=api, body=models.Change(job=job.id, detection=0.8)))
decision = given(route.sync("python", client=api, body=container(xray=2.5)))
boxes = [container(), container(xray=[0]), container(gamma=1)]
batch = given(route_batch.sync("python", client=api, body=models.Batch(containers=boxes)))

branches = [
    models.RuleBranch(below=2, next_="release"),
    models.RuleBranch(from_=2, next_=models.Rule(action="inspect")),
]
best = optimize(models.Limits.from_dict({"load": {"inspect": 0.05}}))
clash = optimize(models.Limits(budget=0, detection=1))
limit: float = given(given(best.limits).load)["inspect"]
price: float = given(given(best.shadow_prices).load)["inspect"]
actions = [item.action if isinstance(item, models.Decision) else None for item in batch.items]

found = {
    "valid": checked.valid,
    "ticket": job.metadata["ticket"],
    "cost": policy.metrics.cost,
    "first": policy.nodes[policy.trees[0].root].sensor,
    "text": all("xray" in text for text in texts),
    "deployed": [live.version, live.query.detection],
    "actions": [decision.action, *actions],
    "evaluated": [evaluate(policy), evaluate(models.Rule(sensor="xray", branches=branches))],
    "limit": [limit, price],
    "conflict": [[each.limit.value, each.nearest] for each in given(clash.conflict)],
}
print(json.dumps(found))
