"""Sums of what policies do to rows, under each measure of those rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.learning.procedure import endings
from cargosieve.learning.stopping import Choices
from cargosieve.problems.model import Model


class Rows(NamedTuple):
    """Rows reduced to the grid `cells` of their scores, and their `masses[row, measure]`.

    `reuse[stage, row]` is 0 where the row has the stage's readings. Else it counts the rows that
    borrowed the same one, and is infinite if no row of its kind was read.
    """

    cells: Ints
    masses: Floats
    cluster: Ints | None = None
    reuse: Floats | None = None
    stream: Ints | None = None

    def of_stream(self, stream: int) -> "Rows":
        own = np.flatnonzero(self.stream == stream)
        cluster = None if self.cluster is None or not len(own) else self.cluster[own]
        reuse = None if self.reuse is None else self.reuse[:, own]
        return Rows(self.cells[:, own], self.masses[own], cluster, reuse)


class Tallies(NamedTuple):
    """Sums by policy and measure. `blind` are the `flows` of rows that need an unknowable reading.

    `moments[policy, moment, measure, figure]` sum g^2, g w and w^2 over clusters, where g is a
    cluster's sum of mass times figure, and w its mass.
    """

    flows: Floats
    blind: Floats
    moments: Floats


class Known(NamedTuple):
    """A family's held-out flows and variances on the opened rows alone, and those rows' numbers."""

    flows: Floats
    variances: Floats
    sizes: Floats


class Validated(NamedTuple):
    """A family of cross-validated policies. Every array but `sizes` is by policy.

    `variances[policy, class, figure]` are those of the mean cost, and of the detection or false
    alarm rate. `sizes` are the effective numbers of held-out rows by class. Where threats differ in
    harm, `flows` have a third row for it, and the second class is weighted by it.
    """

    choices: Choices
    flows: Floats
    detection: Floats
    variances: Floats
    possible: Flags
    sizes: Floats
    intervals: Floats | None = None
    known: Known | None = None


def flows_on(rows: Rows, choices: Choices, moves: Floats, actions: int) -> Floats:
    """The sum of mass by policy, measure and move."""
    ends = endings(choices, rows.cells, actions)
    return np.array([_sums(ended, len(moves), rows.masses).T @ moves for ended in ends])


def tallies_on(
    rows: Rows, choices: Choices, moves: Floats, actions: int, figures: Floats
) -> Tallies:
    """Runs the policies over the rows. `figures[measure, figure, move]` are coefficients."""
    each = _tallies(rows, endings(choices, rows.cells, actions), moves, actions, figures @ moves.T)
    return Tallies(*map(np.array, zip(*each, strict=True)))


def _tallies(
    rows: Rows, ends: Iterator[Ints], moves: Floats, actions: int, values: Floats
) -> Iterator[Tallies]:
    size, squared, places = len(moves), rows.masses**2, np.arange(len(rows.masses))
    member = None if rows.cluster is None else np.unique(rows.cluster, return_inverse=True)[1]
    weights = squared if member is None else _sums(member, int(member.max()) + 1, rows.masses)
    for ended in ends:
        reuse = np.zeros(len(ended)) if rows.reuse is None else rows.reuse[ended // actions, places]
        blind = np.isinf(reuse)
        sums = _sums(ended + size * blind, 2 * size, rows.masses).T
        if member is None:
            own = _sums(ended, size, squared).T[:, None]
            moments = np.array([(values**power * own).sum(axis=2) for power in (2, 1, 0)])
        else:
            moments = np.empty((3, *values.shape[:2]))
            for figure in range(values.shape[1]):
                totals = _sums(member, len(weights), rows.masses * values[:, figure].T[ended])
                pairs = (totals, totals), (totals, weights), (weights, weights)
                moments[:, :, figure] = [np.einsum("km,km->m", *pair) for pair in pairs]
        if rows.reuse is not None:
            # Rows that share a donor err together, as if they were one row of their joint mass.
            own = _sums(ended, size, squared, np.where(blind, 0.0, reuse)).T[:, None]
            mean = (values * own).sum(axis=2) / np.maximum(own.sum(axis=2), 1e-300)
            moments[0] += ((values - mean[..., None]) ** 2 * own).sum(axis=2)
        yield Tallies((sums[:, :size] + sums[:, size:]) @ moves, sums[:, size:] @ moves, moments)


def _sums(keys: Ints, size: int, masses: Floats, factors: Floats | None = None) -> Floats:
    """Sums the rows of `masses`, each times its factor, by key."""
    data = np.ones(len(keys)) if factors is None else factors
    return np.asarray(csc_array((data, keys, np.arange(len(keys) + 1)), (size, len(keys))) @ masses)


def adjusted(model: Model, own: Floats, optimism: Floats) -> Floats:
    """Adds the optimism to training flows, and keeps them those of a possible policy."""
    sometimes = (own.max(axis=1) > 1e-12) & (own.min(axis=1) < 1 - 1e-12)
    flows = (own + sometimes[:, None] * optimism).clip(0, 1)
    held = flows[:, :, model.final][:, :, 1:]
    held /= np.maximum(held.sum(axis=2, keepdims=True), 1.0)
    flows[:, :, len(model.sensors)] = (1 - held.sum(axis=2)).clip(0)
    return with_coherent_shared_costs(model, flows)


def figures_of(model: Model) -> Floats:
    """Coefficients by class, figure and move: cost, then false alarm or detection."""
    costs = [move.cost for move in model.moves]
    harmless = model.cost_rates[0] / model.weights[0], model.false_alarm_rates[0]
    return np.array([harmless, (costs, model.finds)])


def variances_of(moments: Floats, means: Floats) -> Floats:
    """The variances of means by policy, measure and figure, from moments of normalized masses."""
    squares, crosses, weights = np.moveaxis(moments, 1, 0)
    return np.asarray((squares - 2 * means * crosses + means**2 * weights).clip(0))


def with_coherent_shared_costs(model: Model, flows: Floats) -> Floats:
    """Clips each shared cost's estimated flow to between its members' maximum and their sum."""
    flows = flows.copy()
    for move, members in enumerate(model.members, model.final.stop):
        own = flows[..., members]
        actions = flows[..., model.final] @ members[model.final]
        least = np.maximum(own.max(axis=-1), actions)
        flows[..., move] = flows[..., move].clip(least, np.minimum(own.sum(axis=-1), 1.0))
    return flows
