import numpy as np
import pytest

from cargosieve import InputError
from cargosieve.spreadsheets import ReadOptions, read_table

TABLE = b"port,a,b\nNorth,0,0\nsouth,1,0.0\n,2,5\neast,0.0,broken\n"


def read(data=TABLE, **options):
    warnings = []
    return read_table(data, ReadOptions(**options), warnings.append), warnings


def times(*cells):
    data = "\n".join(["n;when", *(f"1;{cell}" for cell in cells)]).encode()
    return read(data)[0].column("when", "").times()


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        (["port=north"], [2]),
        (["port=north", "port=east"], [2, 5]),
        (["port=north,east", "b=0"], [2]),
        (["port!=south", "port!="], [2, 5]),
        (["port="], [4]),
        ({"a": [0, 2]}, [2, 4, 5]),
    ],
)
def test_where_picks_rows_and_they_keep_their_numbers(where, rows):
    table, _ = read(where=where)
    assert table.rows.tolist() == table.columns[1].rows.tolist() == rows
    assert len(table.columns[1].numbers().values) == len(rows)


@pytest.mark.parametrize("missing", [["A=0"], {"a": 0}])
def test_a_missing_value_may_be_one_columns_own(missing):
    table, warnings = read(missing=missing, where=["port!=east"])
    np.testing.assert_equal(table.columns[1].numbers().values, [np.nan, 1, 2])
    assert table.columns[2].numbers().values.tolist() == [0, 0, 5]
    assert not warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": ["port=west"]}, "no row has 'west' in column 'port', which holds 'east'"),
        ({"where": ["prt=east"]}, "/where: unknown column 'prt'; did you mean 'port'"),
        ({"where": ["port=east", "a=1"]}, "no row meets all"),
        ({"where": ["a>=1"]}, "should look like scanner=new"),
        ({"missing": ["c=0"]}, "/missing: unknown column 'c'"),
    ],
)
def test_a_condition_that_matches_nothing_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        read(**options)


@pytest.mark.parametrize("missing", ["999", "a=5"])
def test_a_missing_value_that_matches_nothing_says_so(missing):
    assert read(missing=[missing])[1] == [f"--missing '{missing}' matches no cell"]


@pytest.mark.parametrize(
    "cells",
    [
        ("2023-12-31", "2024-01-02 08:00", "2024-01-02T08:00:00-02:00"),
        ("31/12/2023", "02/01/2024", "01/02/2024 9:30"),
        ("12/31/23", "1/2/24 11:00 AM", "1/2/24 1:00 PM"),
        ("31.12.2023", "2.1.2024", "1.2.2024"),
        ("31-Dec-23", "Jan 2, 2024", "Thursday, 1st February 2024"),
        ("2023/12", "2024-01", "Feb 2024"),
        ("9:05", "10:00", "1:00 pm"),
        ("9", "10", "20240101"),
    ],
)
def test_times_order_the_rows(cells):
    *values, blank = times(*cells, "")
    assert values[0] < values[1] < values[2]
    assert np.isnan(blank)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("01/01/2024", "01/02/2024"), "row 3, column 'when': '01/02/2024' is ambiguous"),
        (("13/01/2024", "01/13/2024"), "has the month first, but row 2"),
        (("2024-01-31", "2024-02-31"), "'2024-02-31' is no date"),
    ],
)
def test_dates_in_doubt_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        times(*cells)
