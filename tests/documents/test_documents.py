import json
import math
from contextlib import suppress

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from cargosieve.common import input_limits
from cargosieve.documents import MalformedError, TooLargeError, decode, decode_json
from cargosieve.errors import InputError
from tests.support.gate import assert_refused, fault, problem

DOCUMENT = problem({"/name": "Süd 港"})
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_unicode_encoding_gives_the_same_document(encoding):
    assert decode_json(json.dumps(DOCUMENT, ensure_ascii=False).encode(encoding)) == DOCUMENT
    as_yaml = yaml.safe_dump(DOCUMENT, allow_unicode=True).replace("\n", "\r\n")
    assert decode(as_yaml.encode(encoding)) == DOCUMENT


def test_a_windows_code_page_is_read_only_with_a_warning():
    data, warnings = "a: 1\nname: Süd".encode("cp1252"), []
    assert decode(data, warn=warnings.append) == {"a": 1, "name": "Süd"}
    assert "line 2" in warnings[0]
    assert_refused(decode, data, "", "line 2 is not UTF-8")


def test_a_stray_byte_in_utf8_does_not_garble_the_rest():
    assert "line 2" in fault(decode, "a: Süd\nb: ".encode() + b"\xe9", warn=print).detail


@pytest.mark.parametrize(
    ("text", "pointer", "words"),
    [
        ('{"a": [1, NaN]}', "/a/1", "finite"),
        ('{"a": -Infinity}', "/a", "finite"),
        ('{"a/b": 1e999}', "/a~1b", "finite"),
        ('{"a": %s}' % ("9" * 5000), "/a", "30 digits"),
        ('{"a": {"b": 1, "b": 1}}', "/a/b", "duplicate key 'b'"),
        ('{"a": "\\ud800"}', "/a", "surrogate"),
        ('{"a": {"\\udc00": 1}}', "/a", "surrogate"),
        ("[" * 101 + "]" * 101, "/0/0/0", "100 levels"),
        ("[" * 5000, "", "100 levels"),
        (" \n", "", "empty"),
        ('{"a": 1,\n}', "", "line 2, column 1: remove the comma"),
        ('{"a": 1 // why\n}', "", "no comments"),
        ("{'a': 1}", "", "double quotes"),
        ('{"a": [1', "", "ends too soon"),
        ('```json\n{"a": 1}\n```', "", "code fence"),
        ('{"a":\xa01}', "", "no-break space"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json_is_refused_by_name(text, pointer, words):
    assert_refused(decode_json, text.encode(), pointer, words)


def test_nesting_up_to_the_limit_is_read():
    text = "[" * input_limits.MAX_NESTING + "]" * input_limits.MAX_NESTING
    assert decode(text.encode(), "a.json") == decode(text.encode(), "a.yaml") == json.loads(text)


def test_a_batch_can_carry_its_bad_numbers_to_their_own_items():
    nan, huge, long = decode_json(b"[NaN, 1e999, %s]" % (b"9" * 5000), finite=False)
    assert math.isnan(nan)
    assert huge == long == math.inf


def test_only_a_local_file_may_pass_the_size_limits(monkeypatch):
    monkeypatch.setattr(input_limits, "MAX_VALUES", 10)
    monkeypatch.setattr(input_limits, "MAX_DOCUMENT_BYTES", 100)
    for document in ([[]] * 6, ["x" * 100]):
        with pytest.raises(TooLargeError):
            decode_json(json.dumps(document).encode())
        assert decode(json.dumps(document).encode(), local=True) == document


def test_yaml_scalars_follow_version_1_2():
    text = b"{1: [1e-5, .5, -3, no, on, 0101, 1_000, 2031-01-01, 1:30, '7', !!str 8, True, ~]}"
    texts = ["no", "on", "0101", "1_000", "2031-01-01", "1:30", "7", "8"]
    assert decode(text) == {"1": [1e-5, 0.5, -3, *texts, True, None]}


def test_yaml_anchors_and_merges_work():
    text = b"a: &lane {cost: 1, time: 2}\nb: {cost: 3, <<: *lane}\nc: *lane\n---\n"
    lane = {"cost": 1, "time": 2}
    assert decode(text) == {"a": lane, "b": {"cost": 3, "time": 2}, "c": lane}


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))


@pytest.mark.parametrize(
    ("text", "pointer", "words"),
    [
        (LAUGHS, "", "aliases written out"),
        ("- &a x\n" + "- *a\n" * 1001, "", "1,000 aliases"),
        ("a: &a [*a]", "", "names nothing that ends before it"),
        ("a: 1\na: 2", "/a", "duplicate key"),
        ("a: [.nan]", "/a/0", "finite"),
        ("a: -.inf", "/a", "finite"),
        ("a: " + "9" * 5000, "/a", "30 digits"),
        ("a: !!python/name:len", "", "not supported"),
        ("? [a]\n: 1", "", "key must be text"),
        ("a: {<<: 1}", "/a/<<", "mapping"),
        ("a: 1\n---\nb: 2", "", "found 2"),
        ("# nothing", "", "found 0"),
        ("a:\n\tb: 1", "", "line 2, column 1: indent with spaces"),
        ("a:\xa01\nb: 2", "", "no-break space"),
        ("- " * 200, "", "100 levels"),
        ("a: \x07", "", "control characters"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_yaml_is_refused_by_name(text, pointer, words):
    assert_refused(decode, text.encode(), pointer, words)


def test_the_file_name_decides_the_format():
    assert decode(b"{a: 1}") == decode(b"{a: 1}", "A.YML") == {"a": 1}
    with pytest.raises(MalformedError, match="not valid JSON"):
        decode(b"{a: 1}", "A.JSON")
    with pytest.raises(MalformedError, match="not valid JSON"):
        decode(b'{"a": [1')


PIECES = [*"{}[],:-?&*!|>'\"#%@\n\t\\", "a", " ", "1e9", "<<", "---", "!!int ", "\ufeff", "\\ud800"]


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    st.binary(max_size=40) | st.lists(st.sampled_from(PIECES)).map(lambda p: "".join(p).encode())
)
def test_any_bytes_give_plain_data_or_an_input_error(data):
    with suppress(InputError):
        document = decode(data, warn=lambda warning: None)
        assert (
            json.loads(json.dumps(document, allow_nan=False, ensure_ascii=False).encode())
            == document
        )
