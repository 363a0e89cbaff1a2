// A policy's graph as an outline that unfolds on demand: written out whole, it can be astronomical.
//
// A row is `{sensor, branches, node, share, pooled}`: the readings that lead to it and what comes next.
// A row of several branches stands for a run of neighbours that all go on to the same sensor.

const MOST_ROWS = 8;
const SHORTEST_RUN = 3;

const total = (shares, kind) => shares.reduce((sum, share) => sum + (share?.[kind] ?? 0), 0);
const both = (compute) => ({ harmless: compute("harmless"), threat: compute("threat") });

export class Outline {
  constructor(policy) {
    this.nodes = new Map(policy.nodes.map((node) => [node.id, node]));
    this.waysIn = new Map();
    /** One stream's part of a policy does not say how much traffic takes each branch. */
    this.hasShares = policy.nodes.every((node) => node.branches?.[0].share || !node.branches);
    const ways = policy.nodes.flatMap((node) => node.branches ?? []).map((branch) => branch.next);
    for (const id of [...ways, ...policy.trees.map((tree) => tree.root)]) {
      this.waysIn.set(id, (this.waysIn.get(id) ?? 0) + 1);
    }
  }

  root(tree) {
    return { branches: [], node: this.nodes.get(tree.root), share: both(() => 1), pooled: false };
  }

  children(row) {
    if (row.members) return chunks(row.members).map(merge);
    const rows = this.#branchRows(row);
    if (rows.length <= MOST_ROWS) return rows;
    const found = runs(rows);
    if (found.length === 1) return chunks(rows).map(merge);
    return found.flatMap((run) => (run.length < SHORTEST_RUN ? run : [merge(run)]));
  }

  /** The API counts a shared node's traffic over all ways in. Each way gets its part of that. */
  #branchRows({ node, share, pooled }) {
    const shares = node.branches.map((branch) => branch.share);
    const arriving = both((kind) => total(shares, kind));
    return node.branches.map((branch) => ({
      sensor: node.sensor,
      branches: [branch],
      node: this.nodes.get(branch.next),
      share: both((kind) =>
        arriving[kind] ? (share[kind] * branch.share[kind]) / arriving[kind] : 0,
      ),
      pooled: pooled || this.waysIn.get(node.id) > 1,
    }));
  }
}

function runs(rows) {
  const found = [];
  for (const row of rows) {
    const last = found.at(-1);
    if (last && row.node.sensor != null && row.node.sensor === last[0].node.sensor) last.push(row);
    else found.push([row]);
  }
  return found;
}

function chunks(rows) {
  const size =
    rows.length <= 2 * MOST_ROWS ? 1 : Math.max(MOST_ROWS, Math.ceil(rows.length / MOST_ROWS));
  return Array.from({ length: Math.ceil(rows.length / size) }, (_, index) =>
    rows.slice(index * size, (index + 1) * size),
  );
}

function merge(members) {
  if (members.length === 1) return members[0];
  const shares = members.map((member) => member.share);
  return {
    ...members[0],
    members,
    branches: members.flatMap((member) => member.branches),
    share: both((kind) => total(shares, kind)),
  };
}
