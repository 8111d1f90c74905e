"""A formula is recommended for the system that it is for, and never for being close."""

import plain_systems
import pytest
from plain_systems import Truth
from pytest import approx
from support import KINDS

import optrace
from optrace.operational.premises import Premise


def analyzed(truth, jobs=5000, starts=False, **options):
    log = plain_systems.as_logged(plain_systems.run(truth, jobs), starts=starts)
    return optrace.analyze(log, **options)


@pytest.mark.parametrize(
    ("log", "formula"),
    [
        ("closed-loop/access-msec.log.gz", "Repairperson"),
        ("impatient/haproxy.log.gz", "Erlang-A"),
        ("no-queue/access-msec.log.gz", "MGinf"),
        ("pool/access-msec.log.gz", "Piecewise"),
        ("priority/haproxy.log.gz", "Cobham"),
        ("separate-queues/access-msec.log.gz", "Per-queue"),
        ("shared-cpu/access-msec.log.gz", "PS"),
    ],
)
def test_a_recording_gets_the_formula_of_its_kind(log, formula):
    result = optrace.analyze(KINDS / log)
    assert (result.recommended, result.estimators[formula].rank) == (formula, 1)
    assert abs(result.estimators[formula].relative_error) < 0.1


def test_a_close_formula_for_another_kind_is_not_recommended():
    result = analyzed(Truth("shared", 1, cv=0.5, load=0.6))
    assert result.recommended == "PS"
    assert abs(result.estimators["MM1"].relative_error) < 0.15
    assert result.estimators["MM1"].unmet_premise is Premise.KIND


@pytest.mark.parametrize(
    ("trait", "premise"),
    [
        ({"users": 8, "think": 0.15}, Premise.OPEN),
        ({"patience": 0.1}, Premise.PATIENT),
        ({"capacity": 4}, Premise.NO_CAPACITY),
        ({"shifts": (2, 2, 3)}, Premise.FIXED_SERVERS),
    ],
)
def test_a_trait_names_the_premise_that_it_breaks(trait, premise):
    result = analyzed(Truth(servers=2, **trait), starts=True)
    assert result.estimators["Erlang-C"].unmet_premise is premise
    assert result.estimators["OP-PK"].unmet_premise is not None
    assert result.estimators[result.recommended].unmet_premise is None


def test_the_waiting_formulas_add_a_delay():
    result = analyzed(Truth(load=0.5, delay=0.05))
    assert result.estimators["OP-PK"].unmet_premise is Premise.NO_DELAY
    for name in ("Kingman", "KLB", "RQ"):  # M/M/1 holds 1 job, and the delay 10 × 0.05
        assert result.estimators[name].estimate == approx(1.5, rel=0.12)


def test_only_a_load_that_changes_is_taken_stretch_by_stretch():
    assert "Piecewise" not in analyzed(Truth(servers=8, cv=2), starts=True).estimators
    result = analyzed(Truth(servers=8, load=0.72, swell=0.5), starts=True)
    assert result.recommended == "Piecewise"
    assert result.estimators["Allen-Cunneen"].relative_error < -0.3


def test_an_unknown_count_is_not_taken_as_one():
    unknown, given = (analyzed(Truth(load=0.5), 200, servers=count) for count in (None, 1))
    assert unknown.recommended is None
    assert {found.unmet_premise for found in unknown.estimators.values()} == {Premise.KNOWN_SYSTEM}
    assert given.recommended is not None


def test_an_untrusted_system_gets_no_recommendation():
    result = optrace.analyze(plain_systems.unlisted("batch", 4, 0.7, 1, jobs=5000))
    assert (result.system.trusted, result.recommended) == (False, None)
    assert any(found.rank and not found.unmet_premise for found in result.estimators.values())


def test_millisecond_ties_do_not_pass_for_arrivals_that_are_not_random():
    result = analyzed(Truth("shared", 4, work=0.01, load=0.5), 10_000)
    assert result.assumptions["HA"].significant
    assert result.recommended == "PS"
