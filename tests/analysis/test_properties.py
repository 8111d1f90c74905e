"""Random small traces, full of ties, against the exact reference and the theory's identities."""

import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import reference
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx
from strategies import cases, job_lists, run
from support import assert_same, simulated

import optrace
from optrace.measure import events as events_module
from optrace.measure.events import Events
from optrace.measure.jobs import Jobs
from optrace.measure.response import response_of
from optrace.measure.summary import Batching, merge, summarize_batches, summarize_each
from optrace.runtime import compiled
from optrace.store import sizes


def same(found, expected):
    """Equal to rounding, with None only where None is expected."""
    if isinstance(expected, dict):
        return found is not None and all(same(found[key], expected[key]) for key in expected)
    if expected is None or found is None:
        return found is expected
    return found == approx(float(expected), rel=1e-9, abs=1e-9)


@settings(max_examples=600)
@given(cases())
def test_everything_agrees_with_the_exact_reference(case):
    jobs, options = case
    arrivals_first = options["ties"] == "arrivals-first"
    expected = reference.analyze(jobs, options["since"], options["until"], arrivals_first)
    result = run(jobs, options)
    report = result.to_dict()
    assert same(report["window"], expected.window)
    assert same(report["quantities"], expected.quantities)
    assert all(same(a, b) for a, b in zip(report["states"], expected.states, strict=True))
    steps = [1 if kind == "arrival" else -1 for kind in result.events["event"].to_pylist()]
    assert list(zip(result.events["time"].to_pylist(), steps, strict=True)) == expected.events
    assert same(report["aligned"], expected.aligned)
    if expected.aligned is None:
        assert report["service"] is report["assumptions"] is result.periods is None
        assert report["unavailable"]["aligned"]
        return
    assert same(report["aligned"]["quantities"], expected.own)
    assert same(report["service"], expected.service)
    for column in "sabqn":
        assert result.periods[column].to_pylist() == [vars(i)[column] for i in expected.periods]
    residuals = result.arrivals.to_pydict()
    assert list(zip(residuals["r"], residuals["r_back"], strict=True)) == expected.residuals
    assert {(row["n"], row["s"]): row["K"] for row in result.joint.to_pylist()} == Counter(
        (i.before, i.s) for i in expected.periods
    )
    for row in result.lengths.to_pylist():
        alike = [i for i in expected.periods if i.s == row["s"]]
        assert (row["K"], row["A"]) == (len(alike), sum(i.a for i in alike))
        assert row["T"] == sum(i.s for i in alike)
    for name, found in result.assumptions.items():
        assert found.exact == expected.exact[name], name
        if expected.departure[name] is None:
            assert found.departure is None
        else:
            assert found.departure == approx(float(expected.departure[name]), abs=1e-7), name
    for name, estimate in expected.estimates.items():
        found = result.estimators[name]
        assert same(found.estimate, estimate), name
        assert same(found.budget, expected.budgets[name]), name
        void = estimate is None or estimate < 0
        void |= name in ("OP-PK", "HST") and expected.slack < 0
        assert (found.caveat is not None) == void, name
        assert found.rank is None or not void


@settings(max_examples=200)
@given(cases())
def test_the_laws_of_a_window(case):
    result = run(*case)
    q, states = result.quantities, result.states.to_pylist()
    assume(q.T and q.C)
    assert q.X * q.s_mean == approx(q.U)
    assert q.n_mean == approx(q.X * q.R)
    for state in states:
        if state["Y"] is not None and q.A:
            assert state["pA"] == approx(state["p"] * state["Y"] / q.Y0)
    if q.Y and q.A:
        assert approx(1 / (1 - states[-1]["p"])) == q.Y / q.Y0


@settings(max_examples=200)
@given(cases())
def test_the_identities_of_the_aligned_stretch(case):
    result = run(*case)
    assume(result.aligned)
    own, service = result.aligned.quantities, result.service
    s, a, q, n = (np.array(result.periods[name].to_pylist()) for name in "saqn")
    r, back = (sum(result.arrivals[name].to_pylist()) for name in ("r", "r_back"))
    assert own.A == own.C
    assert own.nA_mean == approx(own.nC_mean)
    assert (n == q + a - 1).all()
    assert service.a_mean + service.b_mean == approx(1)
    assert own.nC_mean == approx(n.mean())
    assert r + back == approx(a @ s)
    assert q @ s + r == approx(own.W)
    assert own.nC_mean == approx((service.a2_mean - service.a_mean) / 2 + (a * q).mean())
    for found in result.estimators.values():
        if found.budget:
            assert sum(found.budget.values()) == approx(found.estimate - found.observed, abs=1e-9)
    ranked = [found for found in result.estimators.values() if found.rank]
    assert [found.rank for found in ranked] == list(range(1, len(ranked) + 1))


@given(job_lists())
def test_a_whole_busy_cycle_balances_state_by_state(jobs):
    states = run([job for job in jobs if job[1] is not None] or [(0, 1)], {}).states.to_pylist()
    for below, state in pairwise(states):
        assert below["A"] == state["C"]
        assert below["pA"] == approx(below["pC"])
        if below["Y"] is not None:
            assert state["p"] == approx(below["p"] * below["Y"] * state["S"])


@given(cases(), st.integers(0, 40))
def test_adjacent_windows_share_nothing_and_lose_nothing(case, cut):
    jobs, options = case
    whole, left, right = (
        run(jobs, options | {"since": since, "until": until}).quantities
        for since, until in ((-1, 999), (-1, cut), (cut, 999))
    )
    for name in "ACTW":
        assert vars(left)[name] + vars(right)[name] == vars(whole)[name]


def numbers(result):
    """The report without what depends on where the clock starts."""
    report = result.to_dict()
    for part in ("window", "aligned"):
        report[part] = report[part] and {**report[part], "since": None, "until": None}
    return {key: value for key, value in report.items() if key not in ("input", "findings")}


@settings(max_examples=60)
@given(jobs=job_lists(), seed=st.integers(0, 9))
def test_shuffling_and_shifting_change_nothing(tmp_path_factory, jobs, seed):
    path = tmp_path_factory.getbasetemp() / "shifted.csv"

    def from_file(rows, origin):
        def cell(time):
            return "" if time is None else f"{origin + time // 8}.{time % 8 * 125_000_001:09}"

        path.write_text("arrival,completion\n" + "".join(f"{cell(a)},{cell(c)}\n" for a, c in rows))
        return numbers(optrace.analyze(path))

    assert from_file(random.Random(seed).sample(jobs, len(jobs)), 1_800_000_000) == from_file(
        jobs, 0
    )


@settings(max_examples=150)
@given(cases())
def test_the_compiled_walk_gives_the_same_bits(case):
    plain = run(*case).to_dict()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(events_module, "COMPILE_FROM_JOBS", 0)
        result = run(*case)
    assert result._queue.events.compiled
    assert result.to_dict() == plain


def test_compiled_and_threaded_agree_with_plain_on_a_long_trace(monkeypatch):
    trace = simulated(1, 20_000, service_cv=2)
    plain = optrace.analyze(trace, since=100).to_dict()
    assert len(trace) < compiled.COMPILE_FROM_JOBS
    monkeypatch.setattr(events_module, "COMPILE_FROM_JOBS", 0)
    assert optrace.analyze(trace, since=100).to_dict() == plain
    monkeypatch.setattr(sizes, "TASK_ROWS", 100)
    assert_same(optrace.analyze(trace, since=100).to_dict(), plain)


@given(job_lists(), st.data())
def test_adjacent_summaries_merge_into_the_summary_of_the_whole(jobs, data):
    arrival, completion = np.array([job for job in jobs if job[1] is not None] or [(0, 1)]).T
    events = Events(np.sort(arrival), np.sort(completion))
    numbers = np.array([data.draw(st.integers(1, len(arrival)))])
    batching = Batching(np.append(numbers, len(arrival)), s_pivot=2, q_pivot=1)
    [cut] = events.after_completions(numbers)
    summaries = summarize_each(events, [(events.first, cut), (cut, events.last)], 2, 1)
    merged, whole = (
        merge(summaries, batching),
        summarize_batches(events, events.first, events.last, batching),
    )
    for name, value in vars(replace(whole, batching=None, merged_from=None)).items():
        assert value is None or np.array_equal(vars(merged)[name], value), name


def test_constant_service_has_no_variance_at_any_size():
    arrivals = 1.8e9 + np.arange(5000) * 1000.0
    result = optrace.analyze(optrace.Trace(arrivals, arrivals + 999.999))
    assert result.service.CV2 == 0
    assert all(found.exact for name, found in result.assumptions.items() if name != "HA")


@pytest.mark.parametrize("lengths", ["random", "tied", "periodic"])
def test_response_percentiles_of_a_large_trace(lengths):
    rng, size = np.random.default_rng(0), 1_100_000
    responses = {
        "random": rng.integers(1, 10**6, size),
        "tied": rng.integers(0, 5, size),
        "periodic": np.arange(size) % 12 * 1000 + rng.integers(0, 999, size),  # fools a sample
    }[lengths]
    found = response_of(Jobs(np.arange(size), np.arange(size) + responses))
    expected = [responses.mean(), *np.quantile(responses, [0.5, 0.9, 0.95, 0.99, 1])]
    assert [1e9 * figure for figure in vars(found).values()] == approx(expected, rel=1e-12)
