"""Curves as counts, in percent, several to a file, printed, and in JSON."""

import io
import json

import numpy as np
import openpyxl
import pytest

from cargosieve import InputError, import_roc
from cargosieve.importing.preview import preview
from tests.importing.test_misread_files import FILES
from tests.support.histories import as_csv

POINTS = [(0.05, 0.4, 3.5), (0.2, 0.7, 2.5), (0.5, 0.9, 1.5)]
RECORDS = [{"fpr": f, "tpr": t, "threshold": c} for f, t, c in POINTS]
COLUMNS = {key: [record[key] for record in RECORDS] for key in RECORDS[0]}
OTHER = [(0.1, 0.5, 30), (0.3, 0.8, 20), (0.6, 0.95, 10)]
STATA = """\
. roctab y x, detail

----------------------------------------
Cutpoint      Sensitivity   Specificity
----------------------------------------
( >= 1.5 )         90.00%        50.00%
( >= 2.5.. )       70.00%        80.00%
( >= 3.5 )         40.00%        95.00%
( >  3.5 )          0.00%       100.00%
----------------------------------------

      Obs       Area     Std. Err.
      109     0.8075       0.0307
"""
SAME_CURVE = {
    "one column in percent": "cut,FAR,Detection (%)\n3.5,.05,40\n2.5,.2,70\n1.5,.5,90",
    "one column with signs": "cut,fpr,tpr\n3.5,5%,.4\n2.5,20%,.7\n1.5,50%,.9",
    "counts in words": "cut;Hits;Misses;False alarms;Correct rejections\n3,5;20;30;4;76\n"
    "2,5;35;15;16;64\n1,5;45;5;40;40",
    "counts of totals": "cut,TP,FP,P,N\n3.5,20,4,50,80\n2.5,35,16,50,80\n1.5,45,40,50,80",
    "counts beside one rate": "cut,recall,fp,tn\n3.5,.4,4,76\n2.5,.7,16,64\n1.5,.9,40,40",
    "an index of cut-offs": ",fpr,tpr\n3.5,.05,.4\n2.5,.2,.7\n1.5,.5,.9",
    "signs under any name": "Score,fpr,tpr\n>=3.5,.05,.4\n>=2.5,.2,.7\n>=1.5,.5,.9",
    "single quotes": "'cut';'fpr';'tpr';'it''s; so'\n'3.5';.05;.4;a\n'2.5';.2;.7;b\n'1.5';.5;.9;c",
    "markdown": "| cut | fpr | tpr |\n|---|---|---|\n|3.5|.05|.4|\n|2.5|.2|.7|\n|1.5|.5|.9|",
    "aligned": "Cut-off   Note     False alarm rate   Detection rate\n"
    "    3.5   too few              0.05              0.4\n"
    "    2.5                        0.20              0.7\n"
    "    1.5   so so                0.50              0.9\n",
    "a Stata log": STATA,
    "a remark": "cut,fpr,tpr,use\n3.5,.05,.4,no\n2.5,.2,.7,yes\n2.5,.2,.7,yes\n1.5,.5,.9,no",
    "records": json.dumps(RECORDS),
    "fenced": f"```json\n// A curve\n{json.dumps(RECORDS)}\n```\n",
    "a record a line": "\n".join(map(json.dumps, RECORDS)),
    "columns": json.dumps(COLUMNS | {"auc": 0.8}),
    "pandas": json.dumps({key: dict(enumerate(cells)) for key, cells in COLUMNS.items()}),
    "split": json.dumps({"columns": list(COLUMNS), "index": [0, 1, 2], "data": POINTS}),
    "a problem": json.dumps({"max_depth": 1, "sensors": [{"name": "x", "roc": RECORDS}]}),
}


def imported(data, **options):
    data = data.encode() if isinstance(data, str) else data
    return import_roc(data, cost=1, inspection_cost=100, **options)


def curve(data, **options):
    return imported(data, **options).problem["sensors"][0]["roc"][1:-1]


def two_curves(first, second, order=range(6)):
    rows = [(first, *point) for point in POINTS] + [(second, *point) for point in OTHER]
    return as_csv([["which", *COLUMNS], *(rows[place] for place in order)])


@pytest.mark.parametrize("layout", SAME_CURVE)
def test_each_layout_gives_the_same_curve(layout):
    assert curve(SAME_CURVE[layout]) == RECORDS


def test_a_row_of_units_may_say_percent():
    points = curve("cut,fpr,tpr\nkeV,%,-\n3,.05,.4\n2,.2,.7\n1,.9,.95")
    assert [point["fpr"] for point in points] == [0.0005, 0.002, 0.009]


def test_cells_that_a_workbook_shows_in_percent_are_fractions_under_any_heading():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [("FPR (%)", "tpr", "cut"), *POINTS]:
        book.active.append(row)
    for cell in book.active["A"]:
        cell.number_format = "0.0%"
    book.save(file)
    assert curve(file.getvalue()) == RECORDS


@pytest.mark.parametrize("index", [(0, 1, 2), (2, 1, 0), (4, 17, 40)])
def test_the_numbers_of_the_rows_are_no_thresholds(index):
    rows = [(number, *point[:2]) for number, point in zip(index, POINTS, strict=True)]
    assert "threshold" not in curve(as_csv([["", "fpr", "tpr"], *rows]))[0]


@pytest.mark.parametrize("names", [("old", "new"), (1, 2), (0.81, 0.79)])
@pytest.mark.parametrize("order", [range(6), (0, 3, 1, 4, 2, 5)])
def test_two_curves_are_refused_until_one_is_picked(names, order):
    data = two_curves(*names, order)
    with pytest.raises(InputError, match=r"/where: .*several curves: column 'which'"):
        imported(data)
    assert curve(data, where={"which": names[0]}) == RECORDS
    assert curve(data, where=[f"Which!={names[1]}"]) == RECORDS


def test_a_name_in_the_first_row_of_a_block_picks_the_block():
    data, where = (FILES / "two-curves-spss.csv").read_bytes(), ["Test Result Variable(s)=gamma"]
    assert curve(data, where=where) == RECORDS
    assert preview(data, where=where)["rows"] == 5


def test_two_curves_with_no_names_are_refused_where_the_second_starts():
    with pytest.raises(InputError, match="another starts at row 5"):
        imported(as_csv([list(COLUMNS), *POINTS, *OTHER]))


def test_the_curves_of_a_problem_are_picked_by_name():
    other = [dict(zip(COLUMNS, point, strict=True)) for point in OTHER]
    text = json.dumps({"sensors": [{"name": "a", "roc": RECORDS}, {"name": "b", "roc": other}]})
    with pytest.raises(InputError, match="'part=a'"):
        imported(text)
    assert curve(text, where=["part=b"]) == other


def test_rounded_figures_beside_one_curve_do_not_part_it():
    random = np.random.default_rng(0)
    found = random.random(600) < np.linspace(0.9, 0.1, 600)
    fpr, tpr = (np.cumsum(each) / each.sum() for each in (~found, found))
    youden = (tpr - fpr).round(2)
    grade = np.where(np.abs(fpr - 0.3) < 0.1, "good", "poor")
    rows = zip(fpr, tpr, youden, found.cumsum(), grade, strict=True)
    result = imported(as_csv([["fpr", "tpr", "youden", "caught", "grade"], *rows]))
    assert result.report["sensors"][0]["points"] == 600


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("% ROC\n@relation curve\n@attribute fpr numeric\n@data\n0.1\n", "is ARFF"),
        ('<?xml version="1.0"?>\n<roc/>', "is XML"),
        ("<table><tr><td>fpr</td></tr></table>", "is HTML"),
        ("roc:\n  - fpr: 0.1\n    tpr: 0.6\n", "is YAML"),
        ('{"roc": [{"fpr": 0.1,\n"tpr"}]}', "JSON is broken at line 2"),
        ('{"auc": 0.8}', "holds no table"),
        ('{"fpr": [0, 1], "tpr": [0]}', "differ in length"),
        ("[" * 100_000, "nested too deeply"),
        ("cut,TP,FP\n1,20,4\n", "give the counts TP, FP, TN and FN"),
        ("cut,TP,FP,TN,FN\n1,20,-4,76,30\n", "column 'FP': '-4' cannot be the count"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_read_is_named(text, message):
    with pytest.raises(InputError, match=message):
        imported(text)
