import { loadCurve } from "../charts/curve.js";
import { comparisonView } from "./comparison.js";

export async function studyView({ request, problem, result, signal }) {
  const entry = async ({ name, job, stop }) => ({
    name,
    job,
    problem,
    curve: stop === "infeasible" ? null : await loadCurve(job, signal),
    yearlyCost: request.variants?.find((variant) => variant.name === name)?.yearly_cost,
  });
  return comparisonView(await Promise.all(result.variants.map(entry)), signal);
}
