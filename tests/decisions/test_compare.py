"""Comparisons of logs from the plain simulator, in which the true cause is known."""

import json
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import plain_systems
import pytest
from plain_systems import Truth
from support import SAMPLES, assert_same, in_tiny_pieces

import optrace

POOL = Truth(servers=3, cv=0.5, load=0.62)
UPSTREAMS = replace(POOL, kind="separate", servers=4, named=True)
LOOP = Truth(servers=2, cv=0.5, users=8, think=0.2, named=True)


def log(truth, seed, jobs=3000, law=1):
    return plain_systems.as_logged(plain_systems.run(truth, jobs, seed, law))


@cache
def analysis(truth, seed, jobs=3000):
    return optrace.analyze(log(truth, seed, jobs))


def compared(before, after, **more):
    return optrace.compare(analysis(before, 1), analysis(after, 2, 4000), **more)


def mean_response(columns):
    return float(np.mean(columns["completion"] - columns["arrival"]))


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        (POOL, POOL.changed(load=1.35), "traffic"),
        (POOL, replace(POOL, swell=0.6), "traffic"),
        (POOL, replace(POOL.changed(), work=0.062), "work"),
        (POOL, POOL.changed(servers=-1), "system"),
        (POOL, replace(POOL, delay=0.04), "system"),
        (POOL, replace(POOL, kind="separate", cv=0.5), "system"),
        (UPSTREAMS, UPSTREAMS.changed(servers=-1), "system"),
        (LOOP, LOOP.changed(load=1.5), "traffic"),
        (LOOP, replace(LOOP, work=0.065), "work"),
        (replace(LOOP, named=False), replace(LOOP, named=False, servers=3), "system"),
        (Truth(load=1, patience=0.1), Truth(load=1, patience=0.4), "system"),
        (Truth(load=1, capacity=4), Truth(load=1, capacity=8), "system"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_one_true_cause_is_named(before, after, cause):
    result = compared(before, after)
    assert result.named_causes == (cause,)
    assert result.change.beyond_chance
    assert getattr(result.causes, cause) == pytest.approx(result.change.R, rel=0.35)
    assert sum(vars(result.causes).values()) == pytest.approx(result.change.R, abs=1e-12)


def test_the_change_is_that_of_the_logs_themselves():
    after = POOL.changed(load=1.35)
    old, new = log(POOL, 1), log(after, 2, 4000)
    change = compared(POOL, after).change
    assert pytest.approx(mean_response(new) - mean_response(old)) == change.R
    p95 = [np.quantile(one["completion"] - one["arrival"], 0.95) for one in (old, new)]
    assert change.R_p95 == pytest.approx(p95[1] - p95[0])
    assert 0 < change.R_interval[0] < change.R < change.R_interval[1]
    assert 0 < change.R_p95_interval[0] < change.R_p95 < change.R_p95_interval[1]


def test_two_causes_get_the_shares_of_real_reruns():
    """The simulator gives the same jobs to all four systems, so the shares can be had by hand."""
    slower, more = replace(POOL.changed(), work=0.06), POOL.changed(servers=1)
    both = replace(more, work=0.06)
    R = {truth: mean_response(log(truth, 1)) for truth in (POOL, slower, more, both)}
    result = optrace.compare(analysis(POOL, 1), analysis(both, 1))
    assert set(result.named_causes) == {"work", "system"}
    work, system = R[slower] - R[POOL] + R[both] - R[more], R[more] - R[POOL] + R[both] - R[slower]
    assert result.causes.work == pytest.approx(work / 2, rel=0.03)
    assert result.causes.system == pytest.approx(system / 2, rel=0.03)
    assert abs(result.causes.traffic) < 0.02 * result.causes.work


def test_the_path_whose_work_changed_is_named():
    result = compared(POOL, replace(POOL, search=1.4))
    [change] = result.work_changes
    assert (result.label, change.value, result.named_causes) == ("path", "/search", ("work",))
    assert (change.before, change.after) == pytest.approx((0.085, 0.119), rel=0.06)


def test_one_slow_value_among_many_is_named_alone():
    def hosts(truth, seed):
        columns, random = log(truth, seed, 4000, law=0), np.random.default_rng(seed)
        others = np.char.add("h", random.integers(25, size=4000).astype(str))
        return columns | {"path": np.where(columns["path"] == "/search", "slow", others)}

    result = optrace.compare(hosts(POOL, 1), hosts(replace(POOL, search=1.4), 2))
    assert [one.value for one in result.work_changes] == ["slow"]


def test_more_of_a_slow_class_is_traffic():
    old = log(POOL, 1)
    random = np.random.default_rng(0)
    slow = random.random(3000) < 0.55
    arrival = np.cumsum(random.exponential(1 / POOL.arrival_rate, 3000))
    work = 0.05 * plain_systems.draw_work(random, 3000, 0.5) * np.where(slow, 1.7, 0.7)
    new = {
        "arrival": arrival,
        "completion": plain_systems._first_come(arrival, work, 3),
        "path": np.where(slow, "/search", "/item"),
    }
    result = optrace.compare(old, plain_systems.as_logged(new))
    assert result.named_causes == ("traffic",)
    assert 'path "/search" went from' in str(result)


def test_fresh_jobs_are_no_change():
    result = compared(POOL, POOL)
    assert (result.change.beyond_chance, result.changed, result.causes.system) == (False, (), 0)


def test_a_log_against_itself_gives_zeros():
    result = optrace.compare(analysis(POOL, 1), analysis(POOL, 1))
    assert not result.change.beyond_chance
    assert list(vars(result.causes).values()) == pytest.approx([0] * 4, abs=1e-12)


def test_a_log_too_calm_to_show_its_limit_has_the_system_of_the_other():
    calm = replace(POOL, load=0.03)
    assert analysis(calm, 1).system.kind == "unlimited"
    result = compared(calm, POOL)
    assert (result.before.system.servers, result.causes.system) == (3, 0)
    assert result.named_causes == ("traffic",)


def test_whole_second_stamps_are_compared_through_their_fits(write):
    calm, busy = (
        write(plain_systems.access_log(plain_systems.run(truth, 2000, seed)), f"{seed}.log")
        for seed, truth in enumerate((replace(POOL, load=0.15), replace(POOL, load=0.75)))
    )
    result = optrace.compare(calm, busy)
    assert result.after.input.dithered
    assert (result.named_causes, result.causes.system) == (("traffic",), 0)


def test_a_schedule_is_the_same_in_a_longer_log():
    shifts = replace(POOL, load=0.8, shifts=(4, 3))
    result = compared(shifts, shifts)
    assert len(result.before.system.schedule) == 2
    assert result.changed == ()


def test_an_untrusted_system_leaves_the_change_unexplained():
    batches = plain_systems.as_logged(plain_systems.unlisted("batch", 1, 0.8, 1, 3000))
    result = optrace.compare(analysis(POOL, 1), batches)
    assert (result.attributed, result.named_causes) == (False, ())
    assert result.causes.unexplained == result.change.R
    assert result.change.R_interval
    assert "The system after is not trusted" in str(result)


def test_short_logs_still_give_the_change():
    result = optrace.compare(optrace.Trace([0, 1], [1, 2]), optrace.Trace([0, 1], [3, 4]))
    assert (result.change.R, result.change.R_interval, result.causes.unexplained) == (2, None, 2)
    assert "too few jobs" in str(result)


def test_split_compares_the_two_sides_of_a_time():
    old, new = log(POOL, 1), log(POOL.changed(servers=-1), 2)
    moment = float(np.ceil(old["completion"].max())) + 1
    new = new | {name: new[name] + moment for name in ("arrival", "completion")}
    result = optrace.compare({name: np.r_[old[name], new[name]] for name in old}, split=moment)
    assert (result.before.jobs, result.after.jobs) == (3000, 3000)
    assert (result.before.system.servers, result.after.system.servers) == (3, 2)
    assert pytest.approx(mean_response(new) - mean_response(old)) == result.change.R


def test_stored_logs_give_the_same_answer(tmp_path):
    import pyarrow as pa
    import pyarrow.csv

    paths = [tmp_path / "before.csv", tmp_path / "after.csv"]
    for seed, path in enumerate(paths):
        pyarrow.csv.write_csv(pa.table(log(replace(POOL, search=1 + seed / 2), seed, 700)), path)
    expected = optrace.compare(*paths).to_dict()
    with in_tiny_pieces(text=8000, block=200, piece=90):
        assert_same(optrace.compare(*paths, memory_limit="1KiB").to_dict(), expected)


@pytest.mark.parametrize(
    ("after", "limit", "passed"),
    [
        (POOL.changed(load=1.35), "10%", False),
        (POOL.changed(load=1.35), "500%", True),
        (POOL.changed(servers=1), 0, True),
        (POOL, 0, True),
    ],
)
def test_a_slowdown_fails_only_beyond_both_the_limit_and_chance(after, limit, passed):
    assert compared(POOL, after, max_slowdown=limit).passed is passed


def test_the_result_is_plain_data():
    result = compared(POOL, replace(POOL, search=1.4))
    assert pickle.loads(pickle.dumps(result)) == result
    report = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert list(report["causes"]) == ["traffic", "work", "system", "unexplained"]
    assert report["change"]["R"] == report["after"]["R"] - report["before"]["R"]


@pytest.mark.parametrize(
    ("logs", "options", "message"),
    [
        (1, {}, "two logs"),
        (2, {"split": 5}, "two logs"),
        (1, {"split": 500}, "leaves one side empty"),
        (1, {"split": "noon"}, "--split"),
        (2, {"by": "path"}, "--where"),
        (2, {"max_slowdown": 10}, "such as 10%"),
        (2, {"max_slowdown": "-5%"}, "such as 10%"),
    ],
)
def test_bad_options(logs, options, message):
    with pytest.raises(optrace.OptionError, match=message):
        optrace.compare(*[SAMPLES / "figure-1.csv"] * logs, **options)


def test_options_cannot_change_an_analysis():
    with pytest.raises(optrace.OptionError, match="finished Analysis"):
        compared(POOL, POOL, servers=2)
    with pytest.raises(optrace.OptionError, match="finished Analysis"):
        optrace.compare(analysis(POOL, 1), split=5)
