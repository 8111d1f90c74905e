"""An Analysis as a value: what it holds, where it can be passed, and that it pickles."""

import pickle

import pytest
from support import simulated

import optrace
from optrace.analysis import views

TRACE = simulated(seed=1, jobs=2000, servers=3)


@pytest.fixture(scope="module")
def result():
    return optrace.analyze(TRACE)


def test_whatif_and_check_take_an_analysis(result):
    assert optrace.whatif(result, try_servers=4) == optrace.whatif(TRACE, try_servers=4)
    assert optrace.check(result, require="HA") == optrace.check(TRACE, require="HA")


@pytest.mark.parametrize("decide", [optrace.whatif, optrace.check])
def test_an_analysis_cannot_take_new_options(result, decide):
    with pytest.raises(optrace.OptionError, match=r"Pass servers= to analyze\(\)"):
        decide(result, servers=2)


def test_enums_read_as_the_strings_that_programs_compare_with(result):
    assert result.assumptions["HQS"].verdict == "violated"
    assert repr(result.assumptions["HQS"].verdict) == "'violated'"
    assert f"{result.servers.method}" == "overtaking"
    report = result.to_dict()
    assert type(report["assumptions"]["HQS"]["verdict"]) is type(report["servers"]["method"]) is str
    assert "obstacles" not in report


def test_a_pickled_analysis_keeps_its_figures_and_tables():
    result = optrace.analyze(TRACE, every="500jobs")
    views.evidence_curve(result, "HQS")  # fills the caches too
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    for name in ("jobs", "events", "periods", "joint", "slices"):
        assert copy.table(name).equals(result.table(name))
    assert optrace.whatif(pickle.loads(pickle.dumps(optrace.analyze(TRACE)))).servers.count == 3
