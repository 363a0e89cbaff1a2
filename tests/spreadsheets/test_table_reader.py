import codecs
import io
import math
import zipfile

import numpy as np
import pytest

from cargosieve import InputError
from cargosieve.common import input_limits
from cargosieve.documents import TooLargeError
from cargosieve.spreadsheets import ReadOptions, read_table
from tests.support.histories import as_xlsx

CLEAN = "origin,mass,class\nCôte,1234.5,good\nnord,0.25,bad\nCôte,-3,good\nsud,9.5e-05,bad\n"
ROWS = [["origin", "mass", "class"], ["Côte", 1234.5, "good"], ["nord", 0.25, "bad"]]
ROWS += [["Côte", -3, "good"], ["sud", 9.5e-05, "bad"]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
BODY = CLEAN.partition("\n")[2]


def read(data, warnings=None, expected=("origin", "mass", "class"), **options):
    data = data.encode() if isinstance(data, str) else data
    warn = ([] if warnings is None else warnings).append
    return read_table(data, ReadOptions(**options), warn, expected)


def mass(*cells, separator=";", **options):
    text = f"mass{separator}class\n" + "".join(f'"{cell}"{separator}good\n' for cell in cells)
    return read(text, **options).column("mass", "").numbers().values.tolist()


def labels(column):
    codes, names = column.labels()
    return [names[code] if code >= 0 else None for code in codes]


def repacked(data, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return file.getvalue()


SAVED_AS = {
    "clean": CLEAN,
    "utf-8 with a mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("ô".encode(), b"\xf4", 1),
    "decomposed accents": CLEAN.replace("ô", "o\u0302"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u00a0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "typeset minus": CLEAN.replace("-3", "\u22123"),
    "units beside numbers": CLEAN.replace(",good", " kg,good").replace(",bad", " kg,bad"),
    "separator line": "sep=;\n" + EUROPEAN,
    "title": "Gate 4, March\nExported by,port system\n\n" + CLEAN,
    "group headings": "Cargo,Cargo,Result\n" + CLEAN,
    "units row": "origin,mass,class\n,kg,\n" + BODY,
    "units row with digits": "origin,mass,class\n-,kg/m3,\n" + BODY,
    "units row of dashes": "origin,mass,class\n-,-,-\n" + BODY,
    "empty rows": CLEAN.replace("\n", "\n,,\n  \n"),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "comments": "# gate 4\n" + CLEAN.replace("sud", "# recalibrated\nsud"),
    "totals and notes": CLEAN + "Total,1231.75,\na. Masses are gross.\n",
    "joined files": CLEAN.replace("sud", "\ufefforigin,mass,class\nsud"),
    "letter case": CLEAN.replace("origin,mass", "ORIGIN ,Mass").replace("Côte,-3", "CÔTE,-3"),
    "nul padding": CLEAN.replace("nord", "nord\0\0") + "\x1a",
    "code fence": f"```csv\n{CLEAN}```\n",
    "r row numbers": "origin mass class\n"
    + "".join(f"{n} {row.replace(',', ' ')}\n" for n, row in enumerate(BODY.split(), 1)),
    "xlsx": as_xlsx(data=ROWS),
    "xlsx after a cover": as_xlsx(cover=[["About"], ["a", "b"]], data=[["Title"], [], *ROWS]),
    "xlsx with a wrong size": repacked(as_xlsx(data=ROWS), lambda x: x.replace(b"A1:C5", b"A1:A1")),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(way):
    table = read(SAVED_AS[way])
    assert table.column("mass", "").numbers().values.tolist() == [1234.5, 0.25, -3, 9.5e-05]
    assert labels(table.column("origin", "")) == ["Côte", "nord", "Côte", "sud"]
    assert labels(table.column("class", "")) == ["good", "bad", "good", "bad"]


@pytest.mark.parametrize(
    ("page", "name", "label"),
    [("cp1251", "страна", "Россия"), ("cp1250", "země", "Česko"), ("gbk", "国家", "中国")],
)
def test_a_name_that_the_user_gave_tells_the_code_page(page, name, label):
    warnings = []
    table = read(f"{name},mass\n{label},1\n".encode(page), warnings, [name])
    assert labels(table.column(name, "")) == [label]
    assert f"read as {page}" in warnings[0]


def test_a_code_page_is_guessed_aloud_and_can_be_set():
    countries = ["Российская Федерация", "Соединённое Королевство", "Германия"]
    text = "origin,mass\n" + "".join(f"{country},1\n" for country in countries * 5)
    warnings = []
    assert labels(read(text.encode("cp1251"), warnings).columns[0])[2] == "Германия"
    assert "--encoding" in warnings[0]
    assert labels(read(text.encode("koi8-r"), encoding="koi8-r").columns[0])[2] == "Германия"


@pytest.mark.parametrize(
    ("cells", "separator"),
    [(("1,234", "2,500"), "\t"), (("1.234", "2.500"), ";"), (("1.234", 987), ",")],
)
def test_a_mark_that_may_be_for_thousands_is_refused_with_its_place(cells, separator):
    with pytest.raises(InputError, match=r"row 2, column 'mass': '1.234' is ambiguous.*--decimal"):
        mass(*cells, separator=separator)


def test_the_decimal_mark_comes_from_the_option_or_the_column_or_its_neighbours():
    assert mass("1,234", decimal="comma") == [1.234]
    assert mass("1,234", decimal="point") == [1234]
    assert mass("1,234", "0,5") == [1.234, 0.5]
    assert mass("1,234", "1,234,567") == [1234, 1234567]
    assert mass("1.234", "2.500", separator=",") == [1.234, 2.5]
    assert read("mass;rate\n1.234;0,5\n").columns[0].numbers().values.tolist() == [1234]


def test_a_workbooks_own_numbers_are_never_ambiguous():
    table = read(as_xlsx(data=[["mass", "rate"], [1.234, "0,5"], [987, "0,25"]]))
    assert [c.numbers().values.tolist() for c in table.columns] == [[1.234, 987], [0.5, 0.25]]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("0,5", "0.5"), "row 2.*decimal comma, but row 3.*decimal point"),
        (("1", "about 2"), "row 3, column 'mass': 'about 2' is not a number"),
        (("about 2", 1, 2, 3), "row 2, column 'mass': 'about 2' is not a number"),
        (("1_000",), "'1_000' is not a number"),
        (("2 kg", "3 lb"), "row 3.*another unit than row 2"),
    ],
)
def test_a_cell_that_cannot_be_read_is_named(cells, message):
    with pytest.raises(InputError, match=message):
        mass(*cells)


def test_a_fault_deep_in_a_file_has_its_own_row():
    with pytest.raises(InputError, match="row 1236, column 'mass': 'x'"):
        mass(*["1"] * 1234, "x", "2")


def test_missing_numbers_in_their_usual_spellings():
    values = mass(
        "", "?", "NA", "n/a", "NaN", "#DIV/0!", ".", "999.0", "err", "7.5", missing=["999", "ERR"]
    )
    assert all(map(math.isnan, values[:-1]))
    assert values[-1] == 7.5


def test_labels_keep_codes_apart_and_fold_spellings():
    cells = ["NA", "none", "?", "12", "12.0", "012", "12E45", "\x1b[31mred\x1b[0m", "Red.", "red"]
    column = read("origin,mass\n" + "".join(f"{cell},1\n" for cell in cells)).columns[0]
    assert labels(column) == ["NA", "none", None, "12", "12", "012", "12E45", "red", "red", "red"]


def test_columns_name_a_file_with_no_header():
    table = read("63,1,good\n67,?,bad\n", columns=["age", "ca", "class"])
    np.testing.assert_equal(table.column("ca", "").numbers().values, [1, np.nan])
    with pytest.raises(InputError, match="names 2 columns, but the file has 3"):
        read("63,1,good\n", columns=["age", "class"])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "the file is empty"),
        ("origin,mass\n", "no rows of data"),
        ("63,1,0\n67,0,1\n", "no header.*--columns"),
        ("mass,class\n1,good\n0,5,bad\n", "row 3 has 3 cells, but the header has 2"),
        ('mass,class\n1,good\n2,"bad\n3,good\n', "row 3 cannot be read"),
        ("MASS,Mass\n1,2\n", "columns 1 and 2 are both named"),
        ("masse,class\n1,good\n", "did you mean 'masse'"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as xlsx or CSV"),
        (bytes(range(256)) * 9, "not text"),
        (as_xlsx(data=ROWS)[:900], "damaged"),
    ],
    ids=range(10),
)
def test_an_unusable_file_says_why(data, message):
    with pytest.raises(InputError, match=message):
        read(data).column("mass", "")


def test_what_is_left_out_is_reported():
    warnings = []
    read("origin,mass,class\n,kg,\n" + BODY + "sud,4\nTotal,9,\n", warnings)
    assert [w.split()[:2] for w in warnings] == [["row", "2"], ["the", "totals"], ["rows", "that"]]


def test_a_sheet_can_be_picked_and_an_equal_one_is_mentioned():
    book, warnings = as_xlsx(March=ROWS, April=ROWS[:2]), []
    assert len(read(book, warnings).rows) == 4
    assert "'April'" in warnings[0]
    assert len(read(book, sheet="april").rows) == 1
    with pytest.raises(InputError, match="unknown sheet 'June'"):
        read(book, sheet="June")


@pytest.mark.parametrize(
    ("limit", "value", "data"),
    [
        ("MAX_ROWS", 3, CLEAN),
        ("MAX_CELLS", 11, CLEAN),
        ("MAX_UNPACKED_BYTES", 1000, as_xlsx(data=ROWS)),
        ("MAX_ARCHIVE_FILES", 2, as_xlsx(data=ROWS)),
    ],
    ids=range(4),
)
def test_a_table_over_a_limit_is_too_large(monkeypatch, limit, value, data):
    monkeypatch.setattr(input_limits, limit, value)
    with pytest.raises(TooLargeError):
        read(data)


def test_overlong_lines_and_too_many_columns_are_refused():
    with pytest.raises(InputError, match="line 2 is too long"):
        read("mass\n" + "1" * (input_limits.MAX_LINE_LENGTH + 1))
    with pytest.raises(InputError, match="over 2,000 columns"):
        read("mass," * (input_limits.MAX_COLUMNS + 1))


def test_a_workbook_may_not_declare_entities():
    def declare(sheet):
        sheet = sheet[sheet.index(b"<worksheet") :].replace(b"<v>0.25", b"<v>&e;")
        return b'<!DOCTYPE worksheet [<!ENTITY e "1">]>' + sheet

    with pytest.raises(InputError, match="damaged"):
        read(repacked(as_xlsx(data=ROWS), declare))
