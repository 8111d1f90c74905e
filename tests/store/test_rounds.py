"""Independent steps share their trips to a cluster."""

import threading

import pytest

from optrace.store import rounds


@pytest.fixture
def trips(monkeypatch):
    monkeypatch.setattr(rounds, "_LINGER_SECONDS", 60)
    return []


def doubling(shared, trips, number, times):
    """A step that asks again and again, each time about its last answer."""

    def run(tasks):
        trips.append(sorted(tasks))
        return [2 * task for task in tasks]

    def step():
        answer = number
        for _ in range(times):
            [answer] = shared.ask([answer], run)
        return answer

    return step


def test_there_are_as_many_trips_as_the_longest_step_needs(trips):
    shared = rounds.Rounds()
    inner = [doubling(shared, trips, 10, 1), doubling(shared, trips, 100, 2)]
    steps = [doubling(shared, trips, 1, 3), lambda: shared.together(inner), lambda: "no task"]
    assert shared.together(steps) == [8, [20, 400], "no task"]
    assert doubling(shared, trips, 7, 1)() == 14
    assert trips == [[1, 10, 100], [2, 200], [4], [7]]


def test_a_busy_step_does_not_hold_up_the_others():
    shared, answered = rounds.Rounds(), threading.Event()
    asking = doubling(shared, [], 1, 1)
    assert shared.together([lambda: answered.wait(60), lambda: (asking(), answered.set())])[0]


def test_the_fault_of_a_trip_reaches_the_caller(trips):
    shared = rounds.Rounds()
    with pytest.raises(ZeroDivisionError):
        shared.together([lambda: shared.ask([0], lambda tasks: [1 / 0])] * 3)
    assert doubling(shared, trips, 1, 1)() == 2
