"""A time column's order, however its dates are spelt."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from cargosieve.spreadsheets import ReadOptions, read_table
from tests.support.gate import fault
from tests.support.histories import as_csv

DAYS = np.random.default_rng(0).permutation(24) * 41
MOMENTS = [datetime(2023, 1, 1, 8, 30) + timedelta(days=int(days)) for days in DAYS]


def times_of(cells):
    data = as_csv([["when", "other"], *([cell, "x"] for cell in cells)])
    return read_table(data, ReadOptions(), [].append, ["when"]).column("when", "/file").times()


@pytest.mark.parametrize(
    "layout",
    [
        *("%d%m%Y", "%m%d%Y", "%Y%m%d", "%d%m%y", "%m%d%y", "%y%m%d", "%m%Y", "%Y%m", "%m.%Y"),
        *("%d%m%Y%H%M", "%m%d%Y%H%M%S", "%d%m%Y.0", "%d%b%Y", "%d%b%y", "%b%Y", "%Y%b%d"),
        *("%d%b%Y:%H:%M:%S", "%d%b%Y %H:%M", "%d/%b/%Y:%H:%M:%S +0100", "%a %b %d %H:%M:%S %Y"),
        *("%d-%b-%y %I.%M.%S.000000 %p", "%Y-%m-%d-%H.%M.%S", "%Y%m%dT%H%M%SZ", "%Y%m%d %H:%M"),
        *("%Y年%m月%d日", "%Y_%m_%d", "%Ym%m"),
    ],
)
@pytest.mark.parametrize("zeros", ["", "0"], ids=["padded", "leading zero lost"])
def test_dates_are_read_in_their_true_order(layout, zeros):
    cells = [moment.strftime(layout).upper().removeprefix(zeros) for moment in MOMENTS]
    assert times_of(cells).argsort().tolist() == DAYS.argsort().tolist()


@pytest.mark.parametrize("start", [1, 44_927, 100_000, 20_000_000, 1_672_531_200])
def test_plain_numbers_keep_their_order(start):
    assert times_of(start + DAYS).tolist() == (start + DAYS).tolist()


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["01022023", "02012023", "03042023"], "'01022023' is ambiguous"),
        ([*(f"{day:02}012023" for day in range(1, 30)), "32012023"], "'32012023' is no date"),
    ],
)
def test_digits_that_cannot_be_ordered_are_refused(cells, words):
    assert words in fault(times_of, cells).detail
