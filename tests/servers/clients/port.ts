// A port's program on the client that openapi-typescript generates. It may use no cast.

import createClient from "openapi-fetch";
import type { components, paths } from "./api.js";

declare const process: { argv: string[] };
type Schemas = components["schemas"];
type Request = paths["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"];

const [baseUrl, key] = process.argv.slice(2);
const api = createClient<paths>({ baseUrl, headers: { Authorization: `Bearer ${key}` } });

function given<Data>(reply: { data?: Data; error?: Schemas["ProblemDetails"] }): Data {
  if (reply.data === undefined) throw new Error(reply.error?.detail);
  return reply.data;
}

async function solve(body: Request) {
  let job = given(await api.POST("/v1/jobs", { body }));
  const path = { id: job.id };
  while (job.status === "queued" || job.status === "running") {
    job = given(await api.GET("/v1/jobs/{id}", { params: { path, query: { wait: 30 } } }));
  }
  return { job, path, result: given(await api.GET("/v1/jobs/{id}/result", { params: { path } })) };
}

const problem: Schemas["Problem"] = {
  inspection: { cost: 100 },
  sensors: [
    { name: "xray", cost: 1, thresholds: [2], probabilities: { good: [0.9, 0.1], bad: [0.2, 0.8] } },
  ],
};
const checked = given(await api.POST("/v1/jobs/validate", { body: { problem } }));
const { job, path } = await solve({ problem, metadata: { ticket: 12 } });
const query = { detection: 0.8 };
const policy = given(await api.GET("/v1/jobs/{id}/policy", { params: { path, query } }));
const text: string = given(
  await api.GET("/v1/jobs/{id}/policy.{format}", {
    params: { path: { ...path, format: "text" }, query },
    parseAs: "text",
  }),
);

const gate = { name: "typescript" };
const live = given(
  await api.PUT("/v1/deployments/{name}", { params: { path: gate }, body: { job: job.id, ...query } }),
);
const box = { container_id: "MSKU1234565", visit_id: "1" };
const decision = given(
  await api.POST("/v1/deployments/{name}/route", {
    params: { path: gate },
    body: { ...box, readings: { xray: 2.5 } },
  }),
);
// @ts-expect-error: an object is no reading.
const misread: Schemas["Container"] = { ...box, readings: { xray: { value: 1 } } };
const batch = given(
  await api.POST("/v1/deployments/{name}/route-batch", {
    params: { path: gate },
    body: { containers: [box, { ...box, readings: { xray: [0] } }, misread] },
  }),
);

const rule: Schemas["Rule"] = {
  sensor: "xray",
  branches: [
    { below: 2, next: "release" },
    { from: 2, next: { action: "inspect" } },
  ],
};
const scored = [
  await solve({ kind: "evaluate", problem, policy }),
  await solve({ kind: "evaluate", problem, policy: rule }),
];
const best = await solve({ kind: "optimize", problem, limits: { load: { inspect: 0.05 } } });
const clash = await solve({ kind: "optimize", problem, limits: { budget: 0, detection: 1 } });
const price: number | undefined = best.result.shadow_prices?.load?.inspect;
const limit: number | undefined = best.result.limits?.load?.inspect;
const first: number = policy.trees[0].root;

console.log(
  JSON.stringify({
    valid: checked.valid,
    ticket: job.metadata.ticket,
    cost: policy.metrics.cost,
    first: policy.nodes[first].sensor,
    text: text.includes("xray"),
    deployed: [live.version, live.query.detection],
    actions: [decision.action, ...batch.items.map((item) => ("error" in item ? null : item.action))],
    evaluated: scored.map(({ result }) => result.policy?.metrics.cost),
    limit: [limit, price],
    conflict: clash.result.conflict?.map((each) => [each.limit, each.nearest]),
  }),
);
