"""What `analyze` says of the system: on the recordings, on seeded logs, and under its flags."""

import json

import numpy as np
import plain_systems
import pytest
from plain_systems import Truth, as_logged
from pytest import approx
from support import KINDS, assert_same, in_tiny_pieces, recording

import optrace
from optrace.analysis import sampling


def system_of(truth, jobs=5000, starts=False, **options):
    return optrace.analyze(
        as_logged(plain_systems.run(truth, jobs), starts=starts), **options
    ).system


def traits(system):
    names = ("users", "abandoned", "refused", "capacity", "delay", "schedule")
    return {name for name in names if getattr(system, name)}


@pytest.mark.parametrize(
    ("name", "kind", "expected"),
    [
        ("pool/access-msec.log.gz", "pool", set()),
        ("shared-cpu/access-msec.log.gz", "shared", set()),
        ("separate-queues/access-msec.log.gz", "separate", set()),
        ("no-queue/access-msec.log.gz", "unlimited", set()),
        ("closed-loop/access-msec.log.gz", "pool", {"users"}),
        ("closed-loop/client.csv.gz", "pool", {"users"}),
        ("priority/haproxy.log.gz", "priority", set()),
        ("impatient/haproxy.log.gz", "pool", {"abandoned"}),
    ],
)
def test_the_real_systems(name, kind, expected):
    truth = json.loads((KINDS / name).with_name("truth.json").read_text())
    result = optrace.analyze(KINDS / name)
    system = result.system
    assert (system.kind, system.servers, system.trusted) == (kind, truth["servers"], True)
    assert (traits(system), result.servers.count) == (expected, system.servers)
    assert system.work_mean == approx(truth["service_mean"], rel=0.12)
    assert system.users == truth.get("users")
    assert (system.think_mean or 0) == approx(truth.get("think_mean", 0), rel=0.05)
    assert (system.patience_mean or 0) == approx(truth.get("patience_mean", 0), rel=0.05)
    assert (system.abandoned or 0) == approx(truth["runs"][0].get("abandoned", 0), abs=1e-4)
    assert system.priorities == ((("/item",), ("/search",)) if kind == "priority" else None)


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        *(
            (f"haproxy-{size}", name)
            for size in ("1-server", "4-servers")
            for name in ("haproxy.log.gz", "client.csv.gz")
        ),
        *(
            ("nginx-1-server", name)
            for name in ("access-msec.log.gz", "access.json.gz", "client.csv.gz")
        ),
        ("apache-1-server", "client.csv.gz"),
    ],
)
def test_the_recorded_pools(folder, name):
    system = optrace.analyze(recording(folder, name)).system
    servers = 4 if "4" in folder else 1
    assert (system.kind, system.servers, system.order) == ("pool", servers, "fcfs")
    assert (system.trusted, traits(system), system.alternatives) == (True, set(), ())


@pytest.mark.parametrize("starts", [False, True], ids=["inferred", "logged"])
@pytest.mark.parametrize(
    ("truth", "order"),
    [
        (Truth("pool", 3, "lifo"), "lifo"),
        (Truth("pool", 3, "random", cv=0.5), "unknown"),
        (Truth("priority", 3), "fcfs"),
        (Truth("separate", 3, load=0.7), "fcfs"),
        (Truth("pool", 4, shifts=(5, 4, 6), load=0.95), "fcfs"),
    ],
    ids=["lifo", "random", "priority", "separate", "schedule"],
)
def test_the_order_with_and_without_starts(truth, order, starts):
    system = system_of(truth, 9000 if truth.shifts else 5000, starts)
    assert (system.kind, system.order, system.trusted) == (truth.kind, order, True)
    counts = tuple(shift.servers for shift in system.schedule or ())
    assert counts or system.servers == truth.servers
    assert counts == truth.shifts


def test_a_label_that_names_the_server_of_a_pool_makes_no_separate_queues():
    jobs = plain_systems.run(Truth("pool", 3), 4000)
    free, jobs["agent"] = np.zeros(3), np.zeros(4000, int)
    for job in range(4000):
        jobs["agent"][job] = free.argmin()
        free[free.argmin()] = jobs["completion"][job]
    system = optrace.analyze(as_logged(jobs)).system
    assert (system.kind, system.servers, system.users) == ("pool", 3, None)


@pytest.mark.parametrize("think", [0.3, 0.0])
def test_users_without_a_label(think):
    system = system_of(Truth("pool", 2, users=12, think=think))
    assert (system.kind, system.servers) == ("pool", 2)
    assert system.users == approx(12, abs=1)
    assert system.think_mean == approx(think, abs=0.04)


@pytest.mark.parametrize("arrivals", ["E4", "D", "H2"])
def test_paced_or_bursty_arrivals_are_no_closed_loop(arrivals):
    cv2 = {"arrival_cv2": 4} if arrivals == "H2" else {}
    trace = optrace.simulate(f"{arrivals}/M/3", arrival_rate=2.43, service_mean=1, jobs=8000, **cv2)
    system = optrace.analyze(trace).system
    assert (system.servers, traits(system), system.trusted) == (3, set(), True)


def test_a_capacity_shows_where_the_log_leaves_out_the_jobs_turned_away():
    trace = optrace.simulate("M/M/3/7", arrival_rate=2.9, service_mean=1, jobs=4000)
    system = optrace.analyze(trace).system
    assert (system.capacity, system.refused, system.users) == (7, None, None)


def test_slow_failures_are_no_refusals():
    jobs = plain_systems.run(Truth("pool", 2), 4000)
    jobs["status"] = np.where(jobs["completion"] - jobs["arrival"] > 0.4, 503, 200)
    assert traits(optrace.analyze(as_logged(jobs)).system) == set()


def test_outcomes_by_flag():
    jobs = plain_systems.run(Truth("pool", 2, patience=0.2, capacity=6, load=1), 5000)
    status = jobs.pop("status")
    jobs["fin"] = np.select([status == 499, status == 503], ["raccroché", "occupé"], "servi")
    assert not optrace.analyze(as_logged(jobs)).system.trusted
    system = optrace.analyze(as_logged(jobs), abandoned="fin~^racc", refused="fin=occupé").system
    assert (system.servers, system.capacity, system.trusted) == (2, 6, True)
    assert (system.abandoned, system.refused) == approx([(status == s).mean() for s in (499, 503)])


@pytest.mark.parametrize(
    ("kind", "servers"), [("batch", 1), ("tandem", 1), ("tandem", 4), ("pauses", 4)]
)
def test_a_system_of_no_listed_kind_is_not_trusted(kind, servers):
    result = optrace.analyze(as_logged(plain_systems.unlisted(kind, servers, 0.8, 1, jobs=8000)))
    assert (result.system.trusted, result.recommended) == (False, None)


@pytest.mark.parametrize("jobs", [1, 20, 250])
def test_a_short_log_gets_no_guess(jobs):
    system = system_of(Truth("pool", 2), jobs)
    assert (system.kind, system.servers, system.trusted) == (None, None, False)


@pytest.mark.parametrize(
    ("options", "kind", "trusted"),
    [
        ({"system": "pool", "servers": 3}, "pool", True),
        ({"system": "shared"}, "shared", False),
        ({"system": "unlimited"}, "unlimited", False),
        ({"servers": 2}, "pool", False),
        ({"servers": 5}, "pool", False),
        ({"users": 6}, "pool", False),
    ],
    ids=str,
)
def test_what_is_given_wins_and_is_doubted_where_the_log_speaks_against_it(options, kind, trusted):
    system = system_of(Truth("pool", 3), 3000, **options)
    assert (system.kind, system.trusted, system.users) == (kind, trusted, options.get("users"))
    assert system.servers == options.get("servers", system.servers)


def test_each_group_and_slice_has_its_own_system():
    pool, shared = (plain_systems.run(Truth(kind, 2), 3000) for kind in ("pool", "shared"))
    jobs = {name: np.append(pool[name], shared[name]) for name in ("arrival", "completion")}
    jobs["backend"] = ["a"] * 3000 + ["b"] * 3000
    groups = optrace.analyze(jobs, by="backend").groups
    assert [groups[name].system.kind for name in "ab"] == ["pool", "shared"]
    for name in ("arrival", "completion"):
        jobs[name][3000:] += 100
    slices = optrace.analyze(jobs, every="3000jobs").slices
    assert [(part.system.kind, part.servers.count) for part in slices] == [
        ("pool", 2),
        ("shared", 2),
    ]


def test_a_long_log_is_sampled_alike_however_it_is_stored():
    truth = Truth("priority", 2, patience=0.3, load=0.95, swell=0.3)
    jobs = as_logged(plain_systems.run(truth, 40_000))
    whole = optrace.analyze(jobs)
    assert whole.system.sampled_jobs <= sampling.SAMPLE_JOBS
    assert (whole.system.kind, whole.system.servers, whole.system.trusted) == ("priority", 2, True)
    assert whole.system.abandoned == approx((jobs["status"] == 499).mean())
    with in_tiny_pieces(block=7000, piece=9000):
        stored = optrace.analyze(jobs, memory_limit="1KiB")
    assert_same(stored.to_dict()["system"], whole.to_dict()["system"])


def test_a_timetable_is_neither_a_coarse_clock_nor_a_closed_loop():
    arrival, work = np.arange(4000) / 10, np.random.default_rng(0).exponential(0.33, 4000)
    jobs = {"arrival": arrival, "completion": plain_systems._first_come(arrival, work, 4).round(3)}
    system = optrace.analyze(jobs).system
    assert (system.kind, system.servers, traits(system), system.trusted) == ("pool", 4, set(), True)


def test_a_capacity_is_no_closed_loop_where_rounding_blurs_the_peak():
    jobs = as_logged(plain_systems.run(Truth("pool", 4, capacity=8, load=1), 6000))
    system = optrace.analyze(jobs, where="status=200").system
    assert (system.capacity, system.users) == (8, None)


def test_a_timeout_is_the_patience():
    jobs = plain_systems.run(Truth("pool", 2, load=1), 4000)
    arrival, free = jobs["arrival"], [0.0, 0.0]
    for job, work in enumerate(jobs["completion"] - jobs["start"]):
        start, server = max(arrival[job], min(free)), int(free[1] < free[0])
        if start > arrival[job] + 0.3:
            jobs["status"][job], jobs["completion"][job] = 499, arrival[job] + 0.3
        else:
            free[server] = jobs["completion"][job] = start + work
    assert optrace.analyze(as_logged(jobs)).system.patience_mean == approx(0.3, abs=0.002)


def test_a_flag_for_refusals_overrides_the_usual_outcomes():
    system = system_of(Truth("pool", 2, patience=0.2), 2000, refused="status=499")
    assert (system.abandoned, bool(system.refused)) == (None, True)
