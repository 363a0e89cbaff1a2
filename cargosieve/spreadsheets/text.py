"""Decodes bytes into text, whichever editor or spreadsheet wrote them."""

import codecs
import io
import re
from collections.abc import Iterable
from itertools import islice

from cargosieve.common.messages import quoted
from cargosieve.errors import InputError
from cargosieve.spreadsheets.options import Warn, file_error

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF-": "a PDF; copy its table into a spreadsheet, and save that as xlsx or CSV",
    b"PAR1\x15": "a Parquet file; export it as CSV",
    b"$FL2": "an SPSS data file; export it as xlsx or CSV",
    b"<stata_dta>": "a Stata data file; export it as xlsx or CSV",
    b"SQLite format 3\0": "an SQLite database; export its table as CSV",
    b"ARROW1\0": "an Arrow or Feather file; export it as CSV",
    b"\x89HDF": "an HDF5 file; export its table as CSV",
    b"\x93NUMPY": "a NumPy array; export it as CSV",
    b"MATLAB 5.0 MAT": "a MATLAB file; export its table as CSV",
    b"\x89PNG": "a picture; give the table behind it, as xlsx or CSV",
    b"\xff\xd8\xff": "a picture; give the table behind it, as xlsx or CSV",
    b"{\\rtf": "an RTF document; copy its table into a spreadsheet, and save that as xlsx or CSV",
}
_OTHER_TEXT = {
    "ARFF": re.compile(r"(?ims)^\s?@relation\s.*?^\s?@attribute\s"),
    "HTML": re.compile(r"(?i)\A\s*+<(!doctype html|html|table)\b"),
    "XML": re.compile(r"\A\s*+(<\?xml|<(\w++)[^<>\n]*+>\s*+<)"),
    "YAML": re.compile(r"(?m)^\w++: *+\n *+- \{?\w++: |\A(---\n)?- \{?\w++: "),
    "LaTeX": re.compile(r"\\begin\{(tabular|longtable)"),
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257")
_WIDE_CODE_PAGES = ("cp932", "cp949", "gbk", "cp950")
_HEAD = 1 << 16
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_HIGH_WORD = re.compile(rb"[\x80-\xff][^\r\n,;\t]{0,80}")
_ESCAPED = re.compile("[\udc80-\udcff]")
_AS_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}


def open_text(
    data: bytes, encoding: str | None, warn: Warn, words: Iterable[str] = ()
) -> io.TextIOWrapper:
    """The text, decoded as it is read. `words` that it should hold tell code pages apart."""
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise file_error(f"the file is {kind}")
    encoding = encoding or _unicode_form(data)
    if not encoding and len(_CONTROL.findall(data, 0, _HEAD)) > 2 + min(len(data), _HEAD) // 50:
        raise file_error("the file is not text; save the table as CSV or xlsx")
    data = _as_utf8(data, encoding, warn, words)
    # Fixed-width exports pad with NUL, DOS ends a file with ^Z, and joined files repeat the mark.
    for stray in (b"\0", b"\x1a", codecs.BOM_UTF8):
        data = data.replace(stray, b"")
    return io.TextIOWrapper(io.BytesIO(data), "utf-8", newline=None)


def refuse_other_formats(start: str) -> None:
    for name, pattern in _OTHER_TEXT.items():
        if pattern.search(start):
            raise file_error(f"the file is {name}, which is not read; save it as CSV, xlsx or JSON")


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:1000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_utf8(data: bytes, encoding: str | None, warn: Warn, words: Iterable[str]) -> bytes:
    if encoding is not None:
        return _recoded(data, encoding)
    if data.isascii() or _decodes(data, "utf-8"):
        return data
    mixed = data.decode("utf-8", "surrogateescape")
    strays = sum(1 for _ in islice(_ESCAPED.finditer(mixed), _HEAD))
    if len(data) - len(mixed) >= max(strays, 1) and strays < _HEAD:
        warn("the file mixes UTF-8 with other bytes, which were read as Windows-1252")
        return mixed.translate(_AS_WESTERN).encode()
    encoding = _code_page(data, words)
    warn(f"the file is not Unicode and was read as {encoding}; if text looks wrong, set --encoding")
    return _recoded(data, encoding)


def _recoded(data: bytes, encoding: str) -> bytes:
    try:
        # Python's own transforms pass for text encodings, and punycode takes quadratic time.
        if re.search("punycode|idna|escape", codecs.lookup(encoding).name):
            raise LookupError(encoding)
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        detail = f"line {line} is not {quoted(encoding)} text; set --encoding, or save it as UTF-8"
        raise file_error(detail) from None
    except (LookupError, ValueError):
        detail = f"cannot read the file as {quoted(encoding)}; give a name such as utf-8 or cp1252"
        raise InputError(detail, "/encoding") from None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(data: bytes, words: Iterable[str]) -> str:
    """Guesses a file's code page, which nothing in the file states."""
    found = list(islice(_HIGH_WORD.finditer(data), 500))
    sample = b" ".join(match[0] for match in found)
    head, telling = data[:_HEAD], [word.casefold() for word in words if not word.isascii()]
    for page in (*_CODE_PAGES, *_WIDE_CODE_PAGES):
        if any(word in (head + sample).decode(page, "replace").casefold() for word in telling):
            return page
    # Western text has its accents one or two at a time, too few for statistics to go on.
    if not re.search(rb"[\x80-\xff]{3}", sample) and _decodes(sample, "cp1252"):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*_CODE_PAGES, *_WIDE_CODE_PAGES]).best()
    return best.encoding if best else "cp1252"
