"""The validation context, which collects every fault so that one reply names them all."""

import math
import sys
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from cargosieve.common import input_limits
from cargosieve.common.messages import pointer, unknown
from cargosieve.errors import Fault, InputError

# A table printed to two or three decimals seldom adds up exactly.
SLACK = 0.005
FLOAT_ROUNDING = 1e-12


@dataclass(frozen=True)
class Context:
    """A place in a document. All places in one document share their faults and warnings."""

    pointer: str = ""
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def at(self, *steps: object) -> "Context":
        return replace(self, pointer=self.pointer + pointer(*steps))

    def refuse(self, detail: str) -> None:
        self.faults.append(Fault(self.pointer, detail))
        if len(self.faults) >= input_limits.MAX_FAULTS:
            self.stop_if_faulty()

    def warn(self, detail: str) -> None:
        self.warnings.append(str(Fault(self.pointer, detail)))

    def stop_if_faulty(self) -> None:
        if self.faults:
            raise InputError(self.faults)

    def known(self, noun: str, name: str, known: Collection[str]) -> bool:
        if name not in known:
            self.refuse(unknown(noun, name, known))
        return name in known

    def total(self, parts: Iterable[float], noun: str) -> float:
        """Checks that the parts add up to about 1, and returns the divisor that makes it exact."""
        total = math.fsum(parts)
        off = abs(total - 1)
        if off > SLACK + FLOAT_ROUNDING:
            self.refuse(f"{noun} add up to {total:.6g}; they must add up to 1, within {SLACK}")
            return 1.0
        if off > FLOAT_ROUNDING:
            self.warn(f"{noun} add up to {total:.13g}, and were rescaled to add up to 1")
        # Parts that were rescaled once stay as they are, so loading a dump changes nothing.
        return total if off > 2 * sys.float_info.epsilon else 1.0
