// A `learn` request as a draft, and back. The draft has a `problem`, so the job form's cards edit it.

const OF_PROBLEM = [
  "name",
  "inspection",
  "sensors",
  "actions",
  "shared_costs",
  "prior",
  "audit",
  "max_depth",
  "traffic",
  "streams",
  "shifts",
];

const pick = (object, wanted) =>
  Object.fromEntries(Object.entries(object).filter(([name]) => wanted(name)));

/** The draft's document, and what it keeps aside. Each sensor's rules go into its entry. */
export function learnDraft(request) {
  const { costs = {}, times, capacities, required, after, categorical = [], ...rest } = request;
  const listed = new Map(rest.sensors?.map((sensor) => [sensor.name, sensor]));
  const names = [...new Set([...listed.keys(), ...Object.keys(costs)])];
  const own = (byName, name) => (byName && Object.hasOwn(byName, name) ? byName[name] : undefined);
  const sensor = (name) => {
    const more = {
      time: own(times, name),
      capacity: own(capacities, name),
      after: own(after, name),
      required: required?.includes(name) || undefined,
    };
    return {
      name,
      ...pick(listed.get(name) ?? {}, (key) => key !== "cost"),
      ...pick(more, (key) => more[key]),
    };
  };
  const problem = {
    ...pick(rest, (name) => OF_PROBLEM.includes(name)),
    inspection: {
      ...rest.inspection,
      ...(capacities?.inspect && { capacity: capacities.inspect }),
    },
    sensors: names.map(sensor),
  };
  const document = {
    ...pick(rest, (name) => !OF_PROBLEM.includes(name)),
    kind: "learn",
    costs: Object.fromEntries(
      names.map((name) => [name, own(costs, name) ?? listed.get(name).cost]),
    ),
    problem,
  };
  return [document, { reads: Object.fromEntries(categorical.map((name) => [name, "labels"])) }];
}

/** `used` are the columns that have a cost, as `pricedColumns` gives them. */
export function learnRequest({ problem, ...rest }, used) {
  const names = used.map(({ sensor }) => sensor);
  return {
    ...rest,
    ...problem,
    costs: Object.fromEntries(used.map(({ sensor, cost }) => [sensor, cost])),
    categorical: used.filter(({ reads }) => reads === "labels").map(({ sensor }) => sensor),
    allow_unseen: rest.allow_unseen?.filter((name) => names.includes(name)),
  };
}

/** A fault of the request, pointing into the draft. */
export const faultInDraft = ({ pointer, detail }) => ({
  pointer: OF_PROBLEM.includes(pointer.split("/")[1]) ? `/problem${pointer}` : pointer,
  detail,
});
