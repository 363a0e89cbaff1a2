"""A backtest of a policy whose trees depend on the stream and the shift."""

import pytest

import cargosieve
from tests.support.gate import fault, situated

HEADER = "stream,shift,manifest,xray,threat"
ROWS = ["trusted,day,odd,9,1", "trusted,night,odd,9,1", "listed,day,clean,0,1"]
ROWS += ["trusted,night,clean,0,0", "listed,night,clean,0,0"]


def backtest(*lines, **options):
    data = "\n".join(lines).encode()
    return cargosieve.backtest(situated(), data, class_column="threat", threat=1, **options)


def test_each_row_follows_the_trees_of_its_own_stream_and_shift():
    result = backtest(HEADER, *ROWS)
    assert result.detection.observed == pytest.approx((0 + 0.9 + 1) / 3)
    assert result.false_alarm_rate.observed == pytest.approx(0.5)
    assert 0 <= result.detection.low < result.detection.high <= 1


def test_streams_may_have_the_column_and_the_spellings_that_they_were_learned_from():
    lines = [HEADER.replace("stream", "lane"), *(row.replace("listed", "Listed") for row in ROWS)]
    assert backtest(*lines, stream_column="lane") == backtest(HEADER, *ROWS)
    assert "--stream-column" in fault(backtest, *lines).detail
    assert fault(backtest, *lines, stream_column="gate").pointer == "/stream_column"


def test_a_file_of_one_situation_needs_no_columns():
    lines = (line.split(",", 2)[2] for line in (HEADER, *ROWS))
    assert backtest(*lines, stream="trusted", shift="night").detection.observed == pytest.approx(
        0.6
    )


@pytest.mark.parametrize(
    ("lines", "options", "pointer", "words"),
    [
        ([HEADER.replace("shift", "watch"), *ROWS], {}, "/shift", "add a column 'shift'"),
        ([HEADER, *ROWS, "reefer,day,odd,9,0"], {}, "/file", "row 7, column 'stream': 'reefer'"),
        ([HEADER, *ROWS], {"stream": "listed"}, "/shift", "give one of 'day', 'night'"),
        ([HEADER, *ROWS], {"stream": "listed", "shift": "day"}, "/file", "give only its rows"),
    ],
)
def test_a_row_whose_situation_is_in_doubt_is_refused(lines, options, pointer, words):
    found = fault(backtest, *lines, **options)
    assert found.pointer == pointer
    assert words in found.detail
