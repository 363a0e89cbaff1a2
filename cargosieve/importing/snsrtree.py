"""The files of SNSRTREE, the frontier program from Rutgers University.

A config file lists sensor files, one a line, with `20 * file` for copies. A sensor file is a cost
line, then cumulative shares of good and of bad containers. Costs are in inspections.
"""

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PurePosixPath

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.input_limits import MAX_LABELS, MAX_SENSORS, MAX_SNSRTREE_BYTES, MIB
from cargosieve.common.messages import listed, quoted
from cargosieve.documents import TooLargeError
from cargosieve.errors import InputError
from cargosieve.importing.fitted import probabilities, table_area
from cargosieve.importing.imported import Document, Imported, assembled
from cargosieve.spreadsheets.archive import damage_reported, is_archive, open_archive
from cargosieve.spreadsheets.numbers import parse_quantity
from cargosieve.spreadsheets.options import Warn, file_error
from cargosieve.spreadsheets.sources import File, content
from cargosieve.spreadsheets.text import open_text

_ENTRY = re.compile(r"(?:([0-9]{1,9})\s*\*\s*)?(.+)")
_COST = re.compile(r"cost\b\s*[:=]?\s*(\S*)", re.IGNORECASE)
_ROUNDING = 1e-6
_TOO_LARGE = f"SNSRTREE's files may hold {MAX_SNSRTREE_BYTES // MIB} MiB in all"

Lines = list[tuple[int, str]]


def import_snsrtree(config: File, files: Mapping[str, bytes] | None = None) -> Imported:
    """The problem of a config file. Inspection costs 1.

    Sensor files are looked for beside the config or, if `files` holds their bytes by name, only
    there. `config` is a path, the file's bytes, or the open file.
    """
    place: object
    if isinstance(config, str | os.PathLike):
        place, data = os.fspath(config), _from_disk(Path(config))
    else:
        place, data = getattr(config, "name", None), content(config)
    if files is None and isinstance(place, str):
        return _import(data, lambda path: _from_disk(_located(Path(place).parent, path)))
    return _import(data, lambda path: _from_memory(path, files or {}))


def import_uploaded(uploads: Iterable[tuple[str, bytes]], config: str | None) -> Imported:
    """Imports uploaded files, which may be in zips. No name is ever opened as a path."""
    files: dict[str, bytes] = {}
    for name, data in uploads:
        room = MAX_SNSRTREE_BYTES - sum(map(len, files.values()))
        if len(data) > room:
            raise TooLargeError(_TOO_LARGE, "/file")
        for each, held in (_unzipped(data, room) if is_archive(data) else {name: data}).items():
            if files.setdefault(each, held) != held:
                raise file_error(f"two files are named {quoted(each)}; send a zip of their folders")
    if config is not None:
        return import_snsrtree(_from_memory(_path(config), files), files)
    configs = [name for name, data in files.items() if not _is_sensor_file(name, data)]
    if len(configs) != 1:
        found = f"it could be any of {listed(configs)}" if configs else "all are sensor files"
        raise InputError(f"upload one config file, or name it here: {found}", "/config")
    return import_snsrtree(files[configs[0]], files)


def _unzipped(data: bytes, room: int) -> dict[str, bytes]:
    with damage_reported("a zip archive"):
        archive = open_archive(data, room)
        members = [each for each in archive.infolist() if not each.is_dir()]
        return {m.filename: archive.read(m) for m in members if _path(m.filename).name[:1] != "."}


def _is_sensor_file(name: str, data: bytes) -> bool:
    lines = _lines(name, data, lambda _: None)
    return bool(lines and _COST.fullmatch(lines[0][1]) and not lines[0][1].endswith(".txt"))


def _path(text: str) -> PurePosixPath:
    return PurePosixPath(text.strip('"').replace("\\", "/"))


def _from_memory(path: PurePosixPath, files: Mapping[str, bytes]) -> bytes:
    """Finds an uploaded file by its path, or by its name alone, as browsers send no folders."""
    tail = f"/{path}".casefold()
    found = [name for name in files if f"/{_path(name)}".casefold().endswith(tail)]
    found = found or [n for n in files if _path(n).name.casefold() == path.name.casefold()]
    if not found:
        raise file_error(f"{quoted(path)} is not among the files; add it")
    if len({files[name] for name in found}) > 1:
        raise file_error(f"{quoted(path)} could be any of {listed(found)}; keep one")
    return files[found[0]]


def _located(folder: Path, path: PurePosixPath) -> Path:
    """Finds a file beside the config, ignoring letter case as Windows does."""
    exact = folder / path
    try:
        if exact.exists():
            return exact
        return next(p for p in exact.parent.iterdir() if p.name.casefold() == path.name.casefold())
    except (OSError, StopIteration):
        return exact


def _from_disk(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_SNSRTREE_BYTES + 1)
    except OSError as error:
        raise file_error(f"cannot read {quoted(path.name)}: {error.strerror}") from None


def _lines(name: str, data: bytes, warn: Warn) -> Lines:
    """The file's numbered lines, without comments and blank ones."""
    if len(data) > MAX_SNSRTREE_BYTES:
        raise TooLargeError(_TOO_LARGE, "/file")
    try:
        text = open_text(data, None, lambda message: warn(f"{quoted(name)}: {message}"))
    except InputError as error:
        raise file_error(f"{quoted(name)}: {error.errors[0].detail}") from None
    lines: Lines = []
    for number, line in enumerate(text, 1):
        if (said := line.partition("#")[0].strip()) and not said.startswith("```"):
            lines.append((number, said))
        if len(lines) > MAX_LABELS or len(said) > 1000:
            raise file_error(f"{quoted(name)} is too long at line {number} to be SNSRTREE's")
    return lines


def _import(config: bytes, fetch: Callable[[PurePosixPath], bytes]) -> Imported:
    warnings: list[str] = []
    copies = _copies(_lines("config", config, warnings.append))
    sensors, reports, stems = [], [], Counter(path.stem for path in copies)
    for path, count in copies.items():
        name = path.stem if stems[path.stem] == 1 else str(path)
        cost, table = _sensor(path.name, _lines(path.name, fetch(path), warnings.append))
        sensor: Document = {"name": name, "cost": cost} | ({"copies": count} if count > 1 else {})
        sensors.append(sensor | {"probabilities": probabilities(table)})
        reports.append({"name": name, "area": table_area(table), "bins": table.shape[1]})
    return assembled({"inspection": {"cost": 1}}, sensors, {"sensors": reports}, warnings)


def _copies(lines: Lines) -> Counter[PurePosixPath]:
    if lines and re.match(r"cost\b\s*:?\s*[0-9.]+$", lines[0][1], re.IGNORECASE):
        raise file_error("this is a sensor file; give the config file that lists it")
    copies: Counter[PurePosixPath] = Counter()
    for _, line in lines:
        entry = _ENTRY.fullmatch(line)
        assert entry is not None
        copies[_path(entry[2])] += int(entry[1] or 1)
    if not 0 < len(+copies) <= MAX_SENSORS:
        raise file_error(f"the config file must list 1 to {MAX_SENSORS} sensor files")
    return +copies


def _number(text: str) -> float:
    """Parses a number, or gives NaN. These files never group thousands, so a comma is decimal."""
    found = parse_quantity(text, "," if "," in text else ".")
    return float(found.digits) if found and not found.unit else math.nan


def _sensor(name: str, lines: Lines) -> tuple[float, Floats]:
    """Parses a sensor file into its cost, and its probabilities by class and cell."""
    stated = _COST.fullmatch(lines[0][1]) if lines else None
    if stated is None or not math.isfinite(cost := _number(stated[1])):
        raise file_error(f"{quoted(name)} must begin with its cost, like 'cost: 0.05'")
    points = [(0.0, 0.0)]
    for number, line in lines[1:]:
        place = f"{quoted(name)}, line {number}"
        pair = [_number(text) for text in re.split(r"[,;]?\s+|;", line)]
        if len(pair) != 2 or not all(0 <= share <= 1 + _ROUNDING for share in pair):
            detail = "must be two shares from 0 to 1, good then bad, like '0.2 0.6'"
            raise file_error(f"{place}: {detail}")
        good, bad = (min(share, 1.0) for share in pair)
        if good < points[-1][0] or bad < points[-1][1]:
            raise file_error(f"{place}: shares are cumulative and cannot fall")
        points.append((good, bad))
    if len(points) == 1:
        raise file_error(f"{quoted(name)} has a cost but no points")
    table = np.diff([*points, (1.0, 1.0)], axis=0).T
    return cost, table[:, table.any(axis=0)]
