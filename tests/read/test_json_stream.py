"""A document that is taken apart gives the values, and the faults, that Python's parser finds."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optrace.errors import ReadError
from optrace.read import limits
from optrace.read.tables.json_stream import Branch, pieces
from optrace.read.tables.json_values import DECODER

ROOT = Branch({"data": Branch()})
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text('a"\\é,]}\n😀', max_size=30),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("ab"), inner, max_size=3),
    max_leaves=6,
)
DOCUMENTS = st.builds(
    lambda before, items, after, indent, escaped: json.dumps(
        {"before": before, "data": items, "after": after}, indent=indent, ensure_ascii=escaped
    ),
    *(VALUES, st.lists(VALUES, max_size=6), VALUES, st.sampled_from([None, 1, 20]), st.booleans()),
)


def taken_apart(text, step):
    chunks = (text[at : at + step].encode() for at in range(0, len(text), step))
    return list(pieces(chunks, "log", ROOT))


@settings(derandomize=True, max_examples=200, deadline=None)
@given(DOCUMENTS, st.integers(1, 40))
def test_the_pieces_hold_every_value_wherever_the_chunks_end(text, step):
    whole = DECODER.decode(text)
    expected = [{"data": whole.pop("data")}, whole]
    assert taken_apart(f"{text}\n// the next page\n{text}", step) == 2 * expected


@settings(derandomize=True, max_examples=400, deadline=None)
@given(DOCUMENTS, st.integers(1, 40), st.integers(1, 10**6), st.sampled_from(["", "x", '"', None]))
def test_a_fault_is_found_at_its_line_and_character(text, step, place, damage):
    at = 1 + place % (len(text) - 1)
    text = text[:at] if damage is None else text[:at] + damage + text[at + 1 :]
    try:
        DECODER.raw_decode(text)
    except json.JSONDecodeError as fault:
        if "trailing comma" not in fault.msg:  # which newer Pythons place at the comma
            with pytest.raises(
                ReadError, match=rf"line {fault.lineno}:.* character {fault.colno}\)"
            ):
                taken_apart(text, step)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"data": [1, ' + "[" * 300 + "]" * 300 + "]}", "nested deeper"),
        ('{"data": [1, ' + "[" * 100_000, "nested deeper"),
        ('{"data": [1, [' + "0," * 9000 + "0]]}", "larger than the limit"),
        ("{" + "".join(f'"{key}": 0,' for key in range(9000)) + '"data": []}', "larger than"),
    ],
    ids=["deep", "deeper than Python can", "a long item", "many keys"],
)
def test_what_must_be_held_keeps_to_the_limits(text, words, monkeypatch):
    monkeypatch.setattr(limits, "DOCUMENT_VALUES", 3000)
    with pytest.raises(ReadError, match=words):
        taken_apart(text, 2000)
