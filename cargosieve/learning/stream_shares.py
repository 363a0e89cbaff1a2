"""Estimates each stream's share, risk and harm from the held-out rows.

The plan favours streams that look risky, so risks are shrunk towards the mean by an empirical
Bayes gamma prior: more so where the streams differ by little more than chance.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.learning.tallies import Rows
from cargosieve.problems.streams import Stream
from cargosieve.selective.evidence import GUESSED, KNOWN, Measure

# A stream with no row of a class is credited with up to this many.
_PSEUDO_COUNT = 0.5
# The prior on a stream's risk is worth at most this many threats, and that on its harm this many.
_MOST_RISK_WORTH, _HARM_WORTH = 20.0, 3.0
# A model's guess of a stream's threats is worth this many audited ones.
_GUESS_WORTH = 10.0


def measured_streams(streams: Sequence[Stream], held: Rows, prior: float) -> tuple[Stream, ...]:
    """The streams in traffic with this `prior`, whatever share of the rows were threats."""
    assert held.stream is not None
    totals = np.array([np.bincount(held.stream, own, len(streams)) for own in held.masses.T], float)
    known = held.masses[:, 1 if len(totals) == 2 else Measure.KNOWN_THREATS]
    harmless, threats, harm = totals[[0, 1, 1]] if len(totals) == 2 else _completed(totals, held)
    counts = threats / threats.sum() * known.sum() ** 2 / (known @ known)
    floor = _PSEUDO_COUNT * (harmless + threats).sum() / len(known)
    of_threats = _shrunk(counts, np.maximum(harmless + threats, floor))
    harmless = np.maximum(harmless, floor)
    shares = (1 - prior) * harmless / harmless.sum() + prior * of_threats
    harms = (harm / harm.sum() * counts.sum() + _HARM_WORTH) / (counts + _HARM_WORTH)
    harms = np.ones(len(streams)) if np.allclose(harms, 1) else harms / (of_threats @ harms)
    figures = np.array([shares, of_threats / shares, harms]).T.tolist()
    return tuple(
        replace(stream, share=share, risk=risk, harm=stream.harm * own_harm)
        for stream, (share, risk, own_harm) in zip(streams, figures, strict=True)
    )


def _completed(totals: Floats, held: Rows) -> Floats:
    """A record's harmless rows, threats and harm: guesses, moved towards what the audits show."""
    unbiased, guessed, known = totals[:GUESSED], totals[GUESSED:KNOWN], totals[KNOWN:-1]
    threats = held.masses[:, Measure.THREATS]
    audited = guessed[1] * threats.sum() / (threats @ threats)
    trust = audited / (audited + _GUESS_WORTH)
    return np.asarray(np.maximum(guessed + trust * (unbiased - guessed), known))


def _shrunk(counts: Floats, exposure: Floats) -> Floats:
    """Each stream's share of threats. The prior's variance is DerSimonian and Laird's estimate."""
    expected = exposure / exposure.sum() * counts.sum()
    excess = ((counts - expected) ** 2 / expected).sum() - (len(counts) - 1)
    scale = expected.sum() - expected @ expected / expected.sum()
    worth = min(scale / excess, _MOST_RISK_WORTH) if excess > 1e-9 else _MOST_RISK_WORTH
    least = _PSEUDO_COUNT / (expected + _PSEUDO_COUNT)
    threats = expected * np.maximum((counts + worth) / (expected + worth), least)
    return np.asarray(threats / threats.sum())
