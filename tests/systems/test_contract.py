"""Every kind and trait keeps the contract, against a simulator that shares no code with it."""

from dataclasses import replace

import numpy as np
import plain_systems
import pytest
from plain_systems import Truth
from pytest import approx

from optrace.options import KIND_NAMES
from optrace.simulation.kernels import ABANDONED, REFUSED
from optrace.systems.identification import Given, identify
from optrace.systems.kinds import KINDS
from optrace.systems.sample import JobExcerpt, Label, Sample

TRUTHS = {
    "first come": Truth("pool", 3),
    "last come": Truth("pool", 3, "lifo"),
    "priority": Truth("priority", 2),
    "round robin": Truth("separate", 3, load=0.7),
    "named queues": Truth("separate", 3, load=0.7, named=True),
    "shared": Truth("shared", 2),
    "contention": Truth("contention", sigma=0.2, rate=55),
    "unlimited": Truth("unlimited", rate=100),
    "named users": Truth("pool", 2, users=9, think=0.15, named=True),
    "giving up": Truth("pool", 3, patience=0.2, load=0.95),
    "turned away": Truth("pool", 3, capacity=7, load=0.95),
    "turned away, shared": Truth("shared", 2, capacity=6, load=0.95),
    "schedule": Truth("pool", 3, shifts=(3, 4, 3), load=0.85),
    "delay": Truth("pool", 2, delay=0.04),
}


def exact_sample(jobs):
    arrival, completion = (
        np.rint(jobs[k] * 1e9).astype(np.int64) for k in ("arrival", "completion")
    )
    outcome = np.select([jobs["status"] == 499, jobs["status"] == 503], [ABANDONED, REFUSED])
    labels = {}
    for name in {"path", "user", "upstream"} & set(jobs):
        values, codes = np.unique(jobs[name], return_inverse=True)
        labels[name] = Label(codes, tuple(values.tolist()))
    excerpt = JobExcerpt(int(arrival[0]), int(completion.max()), arrival, completion, None, outcome)
    return Sample.of([excerpt], labels)


@pytest.fixture(scope="module", params=TRUTHS)
def case(request):
    truth = TRUTHS[request.param]
    jobs = plain_systems.run(truth, 4000, seed=2)
    return truth, jobs, identify(exact_sample(jobs), Given())


def test_every_kind_is_covered_and_has_a_flag_value():
    assert {truth.kind for truth in TRUTHS.values()} == set(KINDS) == set(KIND_NAMES)


def test_it_is_named_and_trusted(case):
    truth, _, found = case
    fit, counted = found.fit, truth.kind not in ("contention", "unlimited") and not truth.shifts
    assert (fit.kind.name, fit.kind.servers) == (truth.kind, truth.servers if counted else None)
    assert found.trusted
    assert (fit.loop and fit.loop.users) == truth.users
    assert (fit.refusal and fit.refusal.capacity) == truth.capacity
    assert (fit.abandonment.patience_mean if fit.abandonment else 0) == approx(
        truth.patience or 0, rel=0.1
    )
    assert fit.delay_seconds == approx(truth.delay, abs=0.002)
    if truth.shifts:
        assert fit.kind.staffing.counts == truth.shifts
        assert fit.kind.staffing.changes == approx(np.array([1, 2]) * 4000 / 51 / 3, abs=1.5)


def test_the_work_is_recovered(case):
    truth, jobs, found = case
    served = jobs["status"] == 200
    assert found.fit.work_mean == approx(truth.work, rel=0.07)
    if truth.kind in ("pool", "priority", "separate"):
        true_work = (jobs["completion"] - truth.delay - jobs["start"])[served]
        assert (np.abs(found.fit.work[served] - true_work) < 0.002).mean() > 0.97


@pytest.mark.parametrize("compiled", [False, True])
def test_a_replay_of_its_own_jobs_gives_the_log_back(case, compiled):
    truth, jobs, found = case
    random = np.random.default_rng(0)
    replay = found.fit.kind.replay(found.fit.jobs(random), random, compiled=compiled)
    responses = jobs["completion"] - jobs["arrival"]
    if truth.users:  # the users start apart, so only the totals repeat
        assert replay.response.mean() == approx(responses.mean(), rel=0.05)
    else:
        assert (np.abs(replay.response - responses) < 0.003).mean() > (
            0.9 if truth.shifts else 0.98
        )


def test_a_resized_system_does_what_a_real_one_would(case):
    truth, _, found = case
    if (larger := found.fit.kind.with_servers(truth.servers + 1)) is None:
        assert truth.kind in ("contention", "unlimited")
        return
    random = np.random.default_rng(0)
    replay = larger.replay(found.fit.jobs(random), random)
    rerun = plain_systems.run(replace(truth.changed(servers=1), shifts=()), 4000, seed=2)
    assert replay.response.mean() == approx(
        (rerun["completion"] - rerun["arrival"]).mean(), rel=0.06
    )
    assert (~replay.served).mean() == approx((rerun["status"] != 200).mean(), abs=0.012)
