"""Whatever a file holds, a reader gives a usable answer or an `InputError`."""

import io
import json
import os
import random
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cargosieve import InputError, backtest, import_readings, import_roc, import_snsrtree
from cargosieve.importing.costs import read_costs
from cargosieve.importing.preview import preview
from cargosieve.importing.snsrtree import import_uploaded
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas import load_problem
from cargosieve.spreadsheets import ReadOptions, read_table
from tests.support.histories import as_csv, as_xlsx

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUNDS = int(os.environ.get("CARGOSIEVE_TEST_FUZZ_ROUNDS", 150))
TOKENS = [
    *(b",", b";", b"\t", b" ", b"\n", b"\r", b'"', b"\0", b".", b"-", b"%", b"#", b"*", b">", b"<"),
    *(b"inf", b"-inf", b"nan", b"1e308", b"-1e308", b"1e999", b"5e-324", b"9" * 500, b"0", b"1"),
    *(b"?", b"sep=", b"\xff\xfe", b"\xef\xbb\xbf", b"\xe9", b"\x81", b"\xed\xa0\x80", b"\x1b[0m"),
    *(b"bad", b"good", b"(other)", b"(missing)", b"Total", b"../", b"{", b":", b"=", b"x" * 300),
    *(text.encode() for text in ("\u2028", "\u202e", "\uffff", "²", "٣", "∞", "\x85", "\uff0c")),
]
TABLE = [["x", "kind", "class"]]
TABLE += [[n / 4, "ab"[n > 7], "bad" if n > 9 else "good"] for n in range(16)]
SENSOR = b"cost: .05\n0 0\n.2 .6\n.4 .8\n1 1\n"
RULES = {
    "format": 1,
    "trees": [{"weight": 1, "root": 0}],
    "nodes": [
        {"id": 0, "sensor": "kind",
         "branches": [{"labels": ["a"], "next": 2}, {"labels": ["b"], "next": 1}]},
        {"id": 1, "sensor": "x",
         "branches": [{"from": None, "below": 2, "next": 2},
                      {"from": 2, "below": None, "next": 3}]},
        {"id": 2, "action": "release"},
        {"id": 3, "action": "inspect"},
    ],
}  # fmt: skip
CLASSES = {"class_column": "class", "threat": "bad"}


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return file.getvalue()


def solvable(imported):
    assert tabulate(load_problem(imported.problem)).sensors
    return imported.to_dict()


def readings(data, **options):
    costs = {"x": 1, "kind": 1}
    return solvable(import_readings(data, costs=costs, inspection_cost=9, **CLASSES, **options))


def in_sheet(data):
    return preview(zipped(PARTS | {"xl/worksheets/sheet1.xml": data}))


with zipfile.ZipFile(io.BytesIO(as_xlsx(data=TABLE[:4]))) as book:
    PARTS = {name: book.read(name) for name in book.namelist()}

READERS = {
    "readings": (as_csv(TABLE), readings),
    "joint": (as_csv(TABLE), lambda data: readings(data, joint=["x,kind"], significance=1)),
    "headless": (as_csv(TABLE[1:]), lambda data: readings(data, columns=TABLE[0])),
    "backtest": (as_csv(TABLE), lambda data: backtest(RULES, data, **CLASSES).to_dict()),
    "preview": (as_csv(TABLE, delimiter=";"), preview),
    "roc": (
        b"threshold,fpr,tpr\ninf,0,0\n>7.5,0.1,0.6\n4,0.3,0.65\n2,0.5,0.9\n1,1,1\n",
        lambda data: solvable(import_roc(data, cost=1, inspection_cost=9)),
    ),
    "costs": (b"x: 1.5\nkind:\t\t2\n", lambda data: read_costs(data, print)),
    "costs in json": (b'{"x": 1.5, "kind": 2}', lambda data: read_costs(data, print)),
    "sensor file": (SENSOR, lambda data: solvable(import_snsrtree(b"a.txt", {"a.txt": data}))),
    "config": (b"2 * a.txt\na.txt\n", lambda d: solvable(import_snsrtree(d, {"a.txt": SENSOR}))),
    "zip": (
        zipped({"c.txt": b"a.txt", "a.txt": SENSOR}),
        lambda data: solvable(import_uploaded([("all.zip", data)], None)),
    ),
    "xlsx": (zipped(PARTS), preview),
    "sheet": (PARTS["xl/worksheets/sheet1.xml"], in_sheet),
}


def mutated(data, draw):
    for _ in range(draw.randint(1, 4)):
        start = draw.randint(0, len(data))
        end = start + draw.choice((0, 0, 1, 1, 3, 12, len(data)))
        insert = draw.choice((*TOKENS, b"", draw.randbytes(1), data[start:end] * 2))
        if draw.random() < 0.2 and data[start : start + 1]:
            data = data.replace(data[start : start + draw.randint(1, 4)], insert[:8])
        else:
            data = data[:start] + insert + data[end:]
    return data


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.slow
def test_damaged_files_are_read_or_refused(reader):
    sample, read = READERS[reader]
    assert read(sample)
    for seed in range(ROUNDS // 3 if reader in ("xlsx", "sheet") else ROUNDS):
        with suppress(InputError):
            json.dumps(read(mutated(sample, random.Random(seed))), allow_nan=False)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_numbers_come_back_to_the_last_bit(values, separator, mark, encoding):
    values = [0.5, *values]
    rows = [["x", "class"], *([repr(value).replace(".", mark), "bön"] for value in values)]
    data = as_csv(rows, delimiter=separator).decode().encode(encoding)
    table = read_table(data, ReadOptions(), print, ["x", "class"])
    assert table.column("x", "").numbers().values.tolist() == values
