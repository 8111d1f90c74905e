"""Groups are ranked by their totals, and measured in full only when they are asked for."""

import pickle
from contextlib import nullcontext
from dataclasses import fields, replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import cases
from support import assert_same, in_tiny_pieces, simulated

import optrace
from optrace.analysis import groups, subsections, views
from optrace.analysis.group_measures import GroupAnalyzer
from optrace.analysis.result import section_dict


@pytest.fixture
def measuring():
    with mock.patch.object(
        GroupAnalyzer, "measure", autospec=True, side_effect=GroupAnalyzer.measure
    ) as spy:
        yield spy


def short_groups(count=600, jobs=3000):
    rng = np.random.default_rng(0)
    arrival = rng.uniform(0, 100, jobs).round(6)
    completion = arrival + rng.exponential(5, jobs).round(6)
    return {"arrival": arrival, "completion": completion, "host": np.arange(jobs) % count}


def rank(pair):
    label, group = pair
    return (
        -round(group.servers.utilization or group.quantities.U or 0, 3),
        -group.quantities.W,
        label,
    )


@settings(max_examples=80)
@given(cases(), st.randoms(), st.sampled_from([None, 1, 2]), st.booleans())
def test_the_totals_are_those_of_the_groups_in_full(case, random, servers, stored):
    jobs, options = case
    columns = dict(zip(("arrival", "completion"), zip(*jobs, strict=True), strict=True))
    columns["k"] = [random.choice("abcde") for _ in jobs]
    with (
        mock.patch.object(groups, "_AT_FIRST", 1),
        in_tiny_pieces(block=5, piece=3) if stored else nullcontext(),
    ):
        limit = {"memory_limit": 1024} if stored else {}
        result = optrace.analyze(columns, by="k", servers=servers, **options, **limit)
        completions, first = sorted(result._groups.completions), views.first_groups(result, 2)
        expected = sorted(result.groups.items(), key=rank)
    assert completions == sorted(group.quantities.C for _, group in expected)
    assert list(first.items()) == expected[:2]
    assert list(result.groups.items()) == expected
    assert set(result.groups) == set(columns["k"])


@pytest.mark.parametrize("servers", [(), ("--servers", "2")])
def test_a_report_measures_little_more_than_it_shows(cli, measuring, servers, tmp_path):
    import pandas as pd

    pd.DataFrame(short_groups()).to_csv(log := tmp_path / "log.csv", index=False)
    with mock.patch("optrace.analysis.findings.sections.MANY_SECTIONS", 100):
        result = optrace.analyze(log, by="host")
    assert "the 600 that have under 300 completions" in " ".join(result.findings)
    measuring.reset_mock()
    assert "more groups" in cli("analyze", log, "--by", "host", *servers).stdout
    assert measuring.call_count == 32
    cli("analyze", log, "--by", "host", *servers, "--html", tmp_path / "report.html")
    assert "the first 200 of 600" in (tmp_path / "report.html").read_text()
    assert measuring.call_count < 300


def test_a_busy_pool_with_servers_to_spare_ranks_below_a_fuller_queue():
    """The pool is never empty, so its totals put it first until its servers are counted."""
    loads = {"pool": (0.5, 8), "full": (0.9, 1), "half": (0.7, 1)}
    columns = {"arrival": [], "completion": [], "host": []}
    for name, (load, servers) in loads.items():
        table = simulated(1, 1500, load=load, servers=servers).table.to_pandas()
        table = table / table.completion.max() * 1000
        for column in columns:
            columns[column] += [name] * len(table) if column == "host" else list(table[column])
    with mock.patch.multiple(groups, _AT_FIRST=1, MOST_IDENTIFIED=0):
        result = optrace.analyze(columns, by="host")
        assert list(views.first_groups(result, 1)) == ["full"]
    assert max(result.groups, key=lambda name: result.groups[name].quantities.U) == "pool"


@pytest.mark.parametrize("stored", [False, True])
def test_groups_are_a_dict_that_survives_pickling_unread(stored):
    with mock.patch.object(subsections, "MANY_SECTIONS", 10):
        expected = optrace.analyze(short_groups(80, 400), by="host")
        with in_tiny_pieces() if stored else nullcontext():
            limit = "1KiB" if stored else None
            result = optrace.analyze(short_groups(80, 400), by="host", memory_limit=limit)
        found = pickle.loads(pickle.dumps(result))
        assert type(found.groups) is dict
        assert found.groups is found.groups
        assert list(found.groups.items()) == list(expected.groups.items())
        assert found == result


def test_small_groups_of_a_long_log_get_the_systems_that_they_get_in_a_short_one():
    table = simulated(3, 4000, load=0.8).table.to_pandas() / 1e9
    table["host"] = np.minimum(np.arange(4000) // 400, 2)
    expected = optrace.analyze(table, by="host")
    with in_tiny_pieces(block=1300, piece=1300):
        found = optrace.analyze(table, by="host", memory_limit="1KiB")
        assert_same(*([*map(section_dict, one.groups.values())] for one in (found, expected)))
    assert all(group.system.sampled_jobs for group in found.groups.values())


def test_check_notes_the_short_groups_and_measures_the_others(measuring):
    table = simulated(3, 1500, load=0.5).table.to_pandas() / 1e9
    table["host"] = np.maximum(np.arange(1500) - 1399, 0)
    with mock.patch.object(subsections, "MANY_SECTIONS", 10):
        found = optrace.check(table, by="host", require="HQS")
    assert sum("cannot be tested: a verdict takes 300" in note for note in found.notes) == 100
    assert any(said.startswith('Group "0": HQS') for said in (*found.passes, *found.notes))
    assert measuring.call_count < 40


def test_groups_that_are_given_or_changed_are_the_ones_that_count():
    result = optrace.analyze(short_groups(count=40), by="host")
    three = dict(list(result.groups.items())[5:8])
    again = optrace.Analysis(**{f.name: getattr(result, f.name) for f in fields(result)})
    assert again == result
    assert views.group_count(replace(result, groups=None)) == 0
    for label in result.groups.keys() - three.keys():
        del result.groups[label]
    for narrowed in (result, replace(again, groups=three, _groups=None)):
        assert views.first_groups(narrowed, 10) == views.groups_with_formulas(narrowed) == three
        assert len(narrowed.to_dict()["groups"]) == 3
