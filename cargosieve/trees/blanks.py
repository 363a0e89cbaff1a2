"""A sensor's blanks in a policy: the codes that stand for one, and whether to inspect it."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from cargosieve.common.labels import label_key


class Blanks(NamedTuple):
    """`missing` are codes that mean a blank. With `inspect_blank`, a blank acts as `null` does."""

    missing: tuple[str, ...] = ()
    inspect_blank: bool = False

    def to_dict(self) -> dict[str, Any]:
        """The fields of the sensor's entry in a policy, without those at their defaults."""
        document = {"missing": list(self.missing), "inspect_blank": self.inspect_blank}
        return {name: value for name, value in document.items() if value}

    @property
    def keys(self) -> frozenset[str]:
        """The `label_key` of each code, under which -999 and -999.0 are the same."""
        return frozenset(map(label_key, self.missing))


def blanks_of(sensors: Iterable[Mapping[str, Any]]) -> dict[str, Blanks]:
    """The blanks of the sensors whose entries say anything about them."""
    found = {
        entry["name"]: Blanks(tuple(entry.get("missing", ())), entry.get("inspect_blank", False))
        for entry in sensors
    }
    return {name: blanks for name, blanks in found.items() if any(blanks)}
