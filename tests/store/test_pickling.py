"""What is stored is pickled by value, wherever it lies."""

import pickle

import pytest
from support import assert_same, in_tiny_pieces, messy_jobs

import optrace
from optrace.store.local import Store
from optrace.store.opening import cluster_of
from optrace.store.traces import store_trace


@pytest.fixture(params=["memory", "disk", "dask"])
def store(request):
    if request.param == "dask":
        return cluster_of(request.getfixturevalue("client"))
    return Store(1024) if request.param == "disk" else Store()


def test_a_stored_trace_is_pickled_with_its_jobs_once(store):
    trace = optrace.read_trace(messy_jobs(shuffled=True))
    with in_tiny_pieces(block=400):
        stored = store_trace(trace, store)
    assert stored.table.num_rows == 1500
    pickled = pickle.dumps(stored)
    assert pickle.loads(pickled).table == trace.table
    assert len(pickled) < 1.9 * trace.table.nbytes


@pytest.mark.parametrize("option", ["memory_limit", "scheduler"])
def test_the_pickled_result_of_a_large_log_has_its_figures_and_tables(option, request):
    value = request.getfixturevalue("client") if option == "scheduler" else "1KiB"
    expected = optrace.analyze(messy_jobs())
    with in_tiny_pieces(block=400, piece=400):
        pickled = pickle.dumps(optrace.analyze(messy_jobs(), **{option: value}))
    found = pickle.loads(pickled)
    assert_same(found.to_dict(), expected.to_dict())
    assert (found.jobs, found.periods) == (expected.jobs, expected.periods)
