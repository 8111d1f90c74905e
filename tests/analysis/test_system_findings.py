"""What the report says of the system, against the truth of a plain simulation."""

import re

import numpy as np
import pytest
from plain_systems import Truth, as_logged, run
from pytest import approx
from support import one_server

import optrace
from optrace.analysis import sampling, views
from optrace.analysis.findings import SYSTEM
from optrace.analysis.response_curve import response_curves


def said(truth, jobs=5000, starts=False, **options):
    log = as_logged(run(truth, jobs), starts=starts)
    return " ".join(optrace.analyze(log, **options).answers[SYSTEM])


def figure(pattern, text):
    return float(re.search(pattern.replace("#", r"([\d.]+)"), text)[1])


def test_a_pool_with_its_load_and_its_limit():
    text = said(Truth(servers=4, load=0.8))
    assert figure("^4 servers behind one queue, each busy #%", text) == approx(80, abs=3)
    assert figure("up to # per second", text) == approx(4 / 0.05, rel=0.05)
    assert figure("#% more than the mean load", text) == approx(25, abs=5)
    assert "peak" not in text


def test_a_swell_is_held_against_the_limit_at_its_peak():
    text = said(Truth(servers=4, load=0.6, swell=0.5), 10_000)
    assert figure("the peak of # per second", text) == approx(1.5 * 0.6 * 80, rel=0.15)


def test_uneven_queues_are_full_when_the_busiest_is():
    rng = np.random.default_rng(0)
    lanes = [
        one_server(rng.exponential(400 / jobs, jobs), rng.exponential(0.08, jobs))
        for jobs in (4000, 1000)
    ]
    arrival, completion = map(np.concatenate, zip(*lanes, strict=True))
    log = {"arrival": arrival, "completion": completion, "lane": ["a"] * 4000 + ["b"] * 1000}
    text = " ".join(optrace.analyze(log).answers[SYSTEM])
    assert 'Each value of "lane" is one of the queues' in text
    assert figure("the busiest is full at # per second", text) == approx(12.5 / 0.8, rel=0.06)


def test_inferred_users_have_an_interval_and_cannot_overload_it():
    text = said(Truth(servers=2, users=20, think=0.5))
    assert figure("likely # to", text) <= 20 <= figure(r"likely \d+ to #", text)
    assert "cannot outgrow" in text


def test_a_short_log_is_not_guessed_at():
    assert said(Truth(servers=3), 100).startswith("There are too few jobs to tell")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"servers": 2}, "against --servers 2: it looks like 4 servers behind one queue"),
        ({"system": "shared"}, "against --system shared: it looks like 4 servers"),
        ({"users": 6}, "against --users 6"),
    ],
)
def test_the_log_speaks_against_a_flag_and_no_limit_is_given(options, words):
    text = said(Truth(servers=4), **options)
    assert text.startswith(f"The log speaks {words}")
    assert "can complete" not in text


@pytest.mark.parametrize("jobs", [50, 2000])
def test_a_filter_that_matches_no_job(jobs):
    text = said(Truth(servers=2, patience=0.1), jobs, abandoned=["status=499", "status=418"])
    assert '--abandoned "status=418" matches no job' in text
    assert 'status=499" matches' not in text


def test_refusals_that_come_at_any_queue():
    assert "speaks against --refused" in said(Truth(servers=2), 2000, refused="path=/search")


def test_a_schedule_from_excerpts_says_so():
    truth = Truth(servers=2, load=0.9, shifts=(2, 3))
    assert "excerpts" not in said(truth, starts=True)
    assert "excerpts of this long log" in said(truth, 2 * sampling.SAMPLE_JOBS, starts=True)


def test_the_response_curve_of_one_server_is_a_service_for_each_job_present():
    result = optrace.analyze(as_logged(run(Truth(load=0.6), 10_000)))
    for curve in response_curves(views.identified(result).fit):
        assert curve.found[:5].tolist() == [0, 1, 2, 3, 4]
        assert curve.mean[:5] == approx(0.05 * np.arange(1, 6), rel=0.1)
