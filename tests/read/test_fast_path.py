"""The automaton that large logs are read with, against RE2, json and the careful reader."""

import json
import random
from contextlib import contextmanager
from unittest import mock

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SAMPLES

import optrace
from optrace.read import patterns
from optrace.read.formats import FORMATS
from optrace.read.matching import automaton, substrings
from optrace.read.matching.automaton import Automaton, automaton_of
from optrace.read.matching.loop import follow
from optrace.read.matching.substrings import Substrings, lines_in
from optrace.read.tables.json_pattern import object_pattern, values_by_pattern
from optrace.read.tables.lines import LinePattern

FILES = {path.stem: path for path in (SAMPLES / "formats").iterdir()}
BY_PATTERN = {
    form.name: form.records
    for form in FORMATS
    if form.signature and isinstance(form.records, LinePattern)
}
KEYED = ["nginx-json", "nginx-kv", "caddy", "envoy-json", "traefik-json", "vegeta-json", "k6-json"]


@contextmanager
def fast_path(on=True):
    follow.load()
    with mock.patch.object(substrings, "COMPILED_FROM_TEXTS", 1 if on else 10**9):
        yield


ATOMS = [*'ab1 "é', ".", r"\d", r"\S", r"\s", r"\w", "[ab]", '[^"]', r"[^\sa]", "[0-9a-]", r"\."]
REPEATS = ["*", "+", "?", "*?", "+?", "??", "{2}", "{1,3}", "{0,2}?", "{2,}", "{01}"]
REGEXES = st.recursive(
    st.sampled_from([*ATOMS, "^", "$", r"\b"]),
    lambda inner: st.one_of(
        st.lists(inner, min_size=2, max_size=4).map("".join),
        st.lists(inner, min_size=2, max_size=3).map(lambda terms: f"(?:{'|'.join(terms)})"),
        st.tuples(inner, st.sampled_from(REPEATS)).map(lambda pair: f"(?:{pair[0]}){pair[1]}"),
        inner.map("(GROUP{})".format),
    ),
    max_leaves=10,
)


@settings(max_examples=250)
@given(REGEXES, st.integers(0, 99))
def test_any_pattern_finds_the_groups_that_re2_finds(regex, seed):
    first, *rest = f"(GROUP{regex})".split("GROUP")
    names = [f"g{index}" for index in range(len(rest))]
    pattern = first + "".join(f"?P<{name}>{text}" for name, text in zip(names, rest, strict=True))
    rng = random.Random(seed)
    texts = ["".join(rng.choices('aab1 ".é€\t\n', k=rng.randrange(12))) for _ in range(60)]
    cells = pa.array([*texts, None], pa.string())[1:]
    expected = pc.extract_regex(cells, pattern)
    with fast_path():
        matched, groups = patterns.groups_in(cells, pattern, names)
        assert patterns.matches(cells, pattern).tolist() == matched.tolist()
    assert matched.tolist() == expected.is_valid().to_pylist()
    assert groups == {name: pc.struct_field(expected, name) for name in names}


@pytest.mark.parametrize("pattern", ["(?i)a", r"a\B", "[é]", "[[:alpha:]]", "(?:a*)+", r"\pL"])
def test_what_it_does_not_know_is_left_to_re2(pattern):
    cells = pa.array(["a", "A", "ab", "é", "p", ":"])
    assert automaton_of(pattern) is None
    with fast_path():
        found = patterns.matches(cells, pattern)
    assert found.tolist() == pc.match_substring_regex(cells, pattern).to_pylist()


def test_texts_that_overflow_its_table_are_left_to_re2(monkeypatch):
    monkeypatch.setattr(automaton, "_MOST_STATES", 12)
    pattern, cells = "^(?P<v>x{1,30})y", pa.array(["x" * length + "y" for length in range(40)])
    with fast_path():
        declined = patterns.by_automaton(cells, pattern).declined
        found = patterns.extract(cells, pattern).to_pylist()
    assert 0 < declined.sum() < 40
    assert found == ["x" * length if 1 <= length <= 30 else None for length in range(40)]


@pytest.mark.parametrize("name", BY_PATTERN)
def test_it_takes_the_ordinary_lines_of_every_format(name):
    pattern, cells = BY_PATTERN[name].pattern, pa.array(FILES[name].read_text().splitlines())
    found = Automaton(pattern).search(Substrings.of(cells))
    assert found.matched.sum() >= 4
    assert not found.declined.any()


def damaged(line, other, rng):
    at = rng.randrange(len(line) + 1)
    return rng.choice(
        [
            line[:at],
            line[at:],
            line[:at] + line[at + 1 :],
            line[:at] + rng.choice([*'"\\ \t[]{}:,-.0é', "\x00", "null"]) + line[at:],
            line[:at] + other,
            line + other,
            "Mar 14 10:00:09 host app[12]: " + line,
            "  ",
        ]
    )


def outcome(source, fast, **options):
    with fast_path(fast):
        try:
            trace = optrace.read_trace(source, **options)
        except optrace.InputError as fault:
            return str(fault)
    return trace.table, trace.input


@pytest.mark.parametrize("name", FILES)
def test_short_files_are_read_alike_once_their_patterns_recur(name, monkeypatch):
    expected = outcome(FILES[name], fast=False)
    monkeypatch.setattr(patterns, "_TEXTS_PER_USE", 10**9)
    with mock.patch.object(Automaton, "search", autospec=True, side_effect=Automaton.search) as spy:
        assert outcome(FILES[name], fast=False) == expected
    assert spy.called


@pytest.mark.parametrize("name", [*BY_PATTERN, *KEYED])
@pytest.mark.parametrize("seed", range(2))
def test_both_ways_give_the_same_jobs_and_skip_the_same_rows(name, seed, write):
    rng, sample = random.Random(seed), FILES[name].read_text().splitlines()
    later = [
        damaged(line, rng.choice(sample), rng) if rng.random() < 0.2 else line
        for line in sample * 60
    ]
    # The first lines decide the format, so they are sound.
    path = write("\n".join([*sample * (1000 // len(sample) + 1), *later, ""]))
    outcomes = [outcome(path, fast, format=name) for fast in (False, True)]
    assert outcomes[0] == outcomes[1]
    assert isinstance(outcomes[0], str) or outcomes[0][1].skipped + outcomes[0][1].ignored


KEYS = st.sampled_from(["a", "ab", "b", "", "é", 'a"'])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text('a"\\é ,}', max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=5,
)
PATHS = [("a",), ("b", "a"), ("b", "ab")]
PATTERN = object_pattern(PATHS, [{"b": {"c": []}}])


def objects_as_lines(members, gap):
    pairs = (f"{json.dumps(k, ensure_ascii=False)}:{gap}{json.dumps(v)}" for k, v in members)
    return "{" + f",{gap}".join(pairs) + "}"


@given(st.lists(st.lists(st.tuples(KEYS, VALUES), max_size=4), max_size=8), st.sampled_from(" \t"))
def test_a_json_line_that_it_takes_has_the_values_that_json_finds(objects, gap):
    texts = ['{"b":{"ab":1.50,"a":""},"c":[{}]}', *(objects_as_lines(one, gap) for one in objects)]
    with fast_path():
        lines = lines_in("".join(f"{text}\n" for text in texts).encode()).in_place
        taken, columns = values_by_pattern(lines, PATTERN, len(PATHS))
    assert taken[0]
    for row in taken.nonzero()[0]:
        record = json.loads(texts[row], parse_float=str, parse_int=str)
        inner = record.get("b") or {}
        expected = [record.get("a"), inner.get("a"), inner.get("ab")]
        expected = [json.dumps(v) if isinstance(v, bool) else v for v in expected]
        cells = [column[row].as_py() for column in columns]
        assert [cell and json.loads(f'"{cell}"') for cell in cells] == expected


@pytest.mark.parametrize("fast", [False, True])
@pytest.mark.parametrize("odd", ["Bern", ":5,", "\ud800"])
def test_json_values_stay_as_written_whichever_parser_reads_the_line(fast, odd, write):
    numbers, cities = ["1.0", "1.50", "2", "1e3", "true"], ["Zürich", 'a/"b":1', odd]
    more = ["", ',"deep":[[[[[[1]]]]]]']  # which the pattern declines
    rows = [(i, numbers[i % 5], cities[i % 3], more[i % 2 * (i > 2000)]) for i in range(20_000)]
    lines = (
        f'{{"arrival":{i}.25,"completion":{i + 1}.5,"rank":{rank},"city":{json.dumps(city)}{rest}}}'
        for i, rank, city, rest in rows
    )
    with fast_path(fast):
        table = optrace.read_trace(write("\n".join([*lines, ""]))).table
    assert table["rank"].to_pylist() == [row[1] for row in rows]
    assert table["city"].to_pylist() == [row[2].encode(errors="replace").decode() for row in rows]
    assert table["arrival"].to_pylist() == [i * 10**9 + 250_000_000 for i, *_ in rows]


def test_an_access_log_keeps_a_month_in_another_language_and_has_no_empty_client(write):
    stamps = ["28/Feb/2026:23:59:5", "28/Feb/2026:23:59:5", "01/Mär/2026:00:00:0"]
    fronts = ["10.0.0.1 - - ", "", "10.0.0.2 - - "]
    lines = (
        f'{front}[{stamp}{i} +0000] "GET / HTTP/1.1" 200 5 "-" "curl" rt=1.000\n'
        for i, (front, stamp) in enumerate(zip(fronts, stamps, strict=True))
    )
    table = optrace.read_trace(write("".join(lines))).table
    assert table["client"].to_pylist() == ["10.0.0.1", None, "10.0.0.2"]


@given(st.lists(st.text("ab \t\ré", max_size=40), min_size=1, max_size=20))
def test_the_compiled_loops_split_lines_as_python_does(texts):
    data = "".join(f"{text}\n" for text in texts).encode()
    with fast_path(), mock.patch.object(substrings, "_COMPILED_FROM_BYTES", 0):
        lines, plain, filled = lines_in(data)
        assert lines.copied().to_pylist() == texts
    assert plain == (data.isascii() and b"\r" not in data)
    assert filled == all(text[:1] > " " for text in texts)
