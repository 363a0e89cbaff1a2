"""An optimize result's shadow prices, in words."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from cargosieve.policies.yearly import containers_of
from cargosieve.rendering.notation import detection_name, is_weighted, money
from cargosieve.rendering.port_figures import MOST_LINES, worst
from cargosieve.requests.request import Entry, all_entries
from cargosieve.results.conflict import limit_title, limit_value

_RATES = ("detection", "detection_by_type", "false_alarm_rate", "utilization")


def shadow_prices_in_words(
    document: Mapping[str, Any], rate: Callable[[float], str] = limit_value
) -> list[str]:
    """A sentence for each limit of a result document, and for each shift in which one binds.

    `rate` writes a limit that is a fraction: by default, as the request has it.
    """
    return list(_Writer(document, rate).lines())


class _Writer:
    def __init__(self, document: Mapping[str, Any], rate: Callable[[float], str]) -> None:
        self._rate = rate
        self._values = {
            (e.limit, e.name, e.stream): e.value for e in all_entries(document["limits"])
        }
        self._prices = list(all_entries(document["shadow_prices"]))
        self._goal, self._weighted = document["goal"], is_weighted(document)
        self._metrics = (document["policy"] or {}).get("metrics", {})

    def lines(self) -> Iterator[str]:
        by_shift = [price for price in self._prices if price.shift and price.value]
        by_stream = [price for price in self._prices if price.stream]
        shown = worst(by_shift, self._rank, MOST_LINES)
        binding_shifts = Counter(price[:2] for price in by_shift)
        for price in (each for each in self._prices if not (each.stream or each.shift)):
            own = [each for each in shown if each[:2] == price[:2]]
            if not (own and binding_shifts[price[:2]] == 1):
                yield self._sentence(price, " in every shift" * (binding_shifts[price[:2]] > 0))
            yield from map(self._sentence, own)
        if hidden := len(by_shift) - len(shown):
            yield f"Easing any of {hidden:,} more limits in one shift is worth no more than these."
        shown = worst(by_stream, self._rank, MOST_LINES)
        yield from map(self._sentence, shown)
        if hidden := len(by_stream) - len(shown):
            binding = sum(bool(p.value) for p in by_stream) - sum(bool(p.value) for p in shown)
            yield f"Of {hidden:,} more limits on streams, {binding:,} hold the answer back."

    def _rank(self, price: Entry) -> float:
        return -abs(price.value * self._step(price)[0])

    def _step(self, price: Entry) -> tuple[float, str]:
        """A small rise of the limit, as a number and in words."""
        if price.limit in _RATES:
            return 0.01, "One more percentage point"
        if price.limit == "load":
            return (
                0.01,
                f"Room for one more percent of {'its' if price.stream else 'all'} containers",
            )
        if price.limit == "wait":
            return 1.0, "One more minute"
        value = self._values[price.limit, price.name, price.stream]
        return (value / 100, "One more percent") if value else (1.0, "One more unit")

    def _sentence(self, price: Entry, where: str = "") -> str:
        value = self._values[price.limit, price.name, price.stream]
        title = limit_title(price.limit, price.name, price.stream, price.shift, self._weighted)
        shown = self._rate(value) if price.limit in (*_RATES, "load") else limit_value(value)
        if price.value == 0:
            return f"The {title} ({shown}) is not holding the answer back."
        step, rise = self._step(price)
        effect = self._effect(price.value * step)
        if price.limit == "wait":
            where = f" in the shift {price.shift}" if price.shift else where
            return f"{rise} of waiting for {price.name}{where} ({value:g}) {effect}, at the margin."
        return f"{rise} on the {title}{where} ({shown}) {effect}, at the margin."

    def _effect(self, change: float) -> str:
        if self._goal == "min_cost":
            effect = f"{'costs' if change > 0 else 'saves'} {abs(change):.4g} per container"
            if containers := containers_of(self._metrics):
                currency = self._metrics["yearly"].get("currency")
                effect += f", or {money(abs(change) * containers, currency)} a year"
            return effect
        highest = self._goal == "max_detection"
        what = detection_name(self._weighted) if highest else "the weakest detection"
        verb = "raises" if change > 0 else "lowers"
        return f"{verb} {what} by {abs(change) * 100:.4g} percentage points"
