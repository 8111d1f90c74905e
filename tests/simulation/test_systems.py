"""The simulator of every kind and trait: against the models, a plain simulator, and `analyze`."""

import numpy as np
import plain_systems
import pytest
from pytest import approx

import optrace

OPEN = {"arrival_rate": 2.1, "service_mean": 1}
CLOSED = {"users": 9, "think_mean": 2, "service_mean": 1}


def columns(kendall, jobs=40_000, **flags):
    table = optrace.simulate(kendall, jobs=jobs, seed=1, **flags).table
    found = {name: table[name].to_numpy() for name in table.column_names}
    return found | {"response": (found["completion"] - found["arrival"]) / 1e9}


@pytest.mark.parametrize(
    ("kendall", "flags"),
    [
        ("M/M/3", OPEN | {"order": "lifo"}),
        ("M/M/3", OPEN | {"order": "random", "delay": 0.5}),
        ("M/D/3", OPEN | {"system": "shared"}),
        ("M/M/3", OPEN | {"system": "separate"}),
        ("M/E2/inf", OPEN | {"sigma": 0.2, "kappa": 0.001}),
        ("M/M/2", OPEN | {"patience_mean": 2, "capacity": 6}),
        ("M/M/2", CLOSED | {"delay": 1}),
        ("M/D/2", CLOSED | {"system": "shared", "capacity": 5}),
    ],
)
def test_it_agrees_with_the_model(kendall, flags):
    run, model = columns(kendall, **flags), optrace.model(kendall, **flags)
    outcome = run.get("outcome", np.full(len(run["response"]), "served"))
    assert run["response"][outcome != "refused"].mean() == approx(model.R, rel=0.06)
    assert (outcome == "refused").mean() == approx(model.p_loss, abs=0.01)
    assert (outcome == "abandoned").mean() == approx(model.p_abandon or 0, abs=0.01)
    if "start" in run:
        assert (np.isnan(run["start"]) == (outcome != "served")).all()
        waited = run["start"] != run["arrival"]
        assert waited[outcome != "refused"].mean() == approx(model.p_wait, abs=0.03)


def test_each_class_waits_as_cobham_says():
    flags = {"arrival_rate": 0.35, "class_shares": [0.75, 0.25], "class_means": [1, 5]}
    run = columns("M/D/1", **flags)
    for number, one in enumerate(optrace.model("M/D/1", **flags).classes, 1):
        assert run["response"][run["class"] == f"class-{number}"].mean() == approx(one.R, rel=0.05)


@pytest.mark.parametrize(
    ("flags", "truth"),
    [
        ({"order": "lifo"}, {"order": "lifo"}),
        ({"order": "random"}, {"order": "random"}),
        ({"schedule": [3, 5]}, {"shifts": (3, 5)}),
        ({"system": "shared"}, {"kind": "shared"}),
    ],
)
def test_its_responses_are_spread_as_a_plain_simulator_has_them(flags, truth):
    plain = plain_systems.run(plain_systems.Truth(servers=3, work=1, cv=0, rate=2.1, **truth))
    expected = np.quantile(plain["completion"] - plain["arrival"], [0.6, 0.8, 0.95])
    found = np.quantile(columns("M/D/3", **OPEN, **flags)["response"], [0.6, 0.8, 0.95])
    assert found == approx(expected, rel=0.07)


@pytest.mark.parametrize("flags", [{"delay": 0.5, "patience_mean": 1}, {"think_mean": 0}])
def test_a_user_has_one_job_at_a_time(flags):
    run = columns("D/M/2", jobs=2000, **CLOSED | flags)
    assert len(set(run["user"])) == 9
    for user in set(run["user"]):
        own = run["user"] == user
        assert (run["arrival"][own][1:] >= run["completion"][own][:-1]).all()


def test_a_schedule_may_give_its_times():
    run = columns("D/D/1", jobs=30, arrival_rate=1, service_mean=100, schedule="10.5=4")
    assert list(run["start"][:5] / 1e9) == [1, 10.5, 10.5, 10.5, 101]


@pytest.mark.parametrize("schedule", ["", "4,0", "4,x", "5=2,3=4", "2,5=3", "nan=2", "=2"])
def test_a_bad_schedule_names_the_flag(schedule):
    with pytest.raises(optrace.InputError, match="--schedule"):
        optrace.simulate("M/M/3", **OPEN, schedule=schedule)


@pytest.mark.parametrize(
    ("flags", "system", "formula"),
    [
        ("M/M/3 --order lifo", {"kind": "pool", "servers": 3, "order": "lifo"}, None),
        ("M/M/3 --order random", {"kind": "pool", "servers": 3, "order": "unknown"}, None),
        ("M/M/3 --system priority", {"kind": "priority", "servers": 3, "label": "class"}, "Cobham"),
        ("M/M/3 --system separate", {"kind": "separate", "servers": 3}, "Per-queue"),
        ("M/E2/3 --system shared", {"kind": "shared", "servers": 3}, "PS"),
        ("M/E2/inf --sigma 0.25", {"kind": "contention", "sigma": approx(0.25, rel=0.2)}, "USL"),
        ("M/M/inf --system unlimited", {"kind": "unlimited"}, "MGinf"),
        ("M/M/2 --patience-mean 2", {"patience_mean": approx(2, rel=0.15)}, "Erlang-A"),
        ("M/M/2 --capacity 5", {"servers": 2, "capacity": 5}, "MMcK"),
        ("M/M/3 --delay 1", {"servers": 3, "delay": approx(1, rel=0.1)}, None),
        ("M/M/3 --schedule 3,4", {"kind": "pool", "servers": None}, "Piecewise"),
        ("M/M/2 --users 9 --think-mean 3", {"servers": 2, "users": 9}, "Repairperson"),
    ],
)
def test_analyze_reads_back_the_system_and_recommends_its_formula(
    flags, system, formula, tmp_path, cli
):
    rate = [] if "--users" in flags else ["--arrival-rate", "2.3"]
    path = str(tmp_path / "trace.csv")
    cli("simulate", *flags.split(), *rate, "--service-mean", 1, "--jobs", 4000, "-o", path)
    result = optrace.analyze(path)
    assert {name: getattr(result.system, name) for name in system} == system
    pools = ("Erlang-C", "Lee-Longton", "Allen-Cunneen")
    assert result.recommended in ([formula] if formula else pools)


def test_busy_separate_queues_do_not_pass_for_a_pool():
    trace = optrace.simulate(
        "M/M/2", arrival_rate=1.8, service_mean=1, jobs=4000, system="separate"
    )
    assert optrace.analyze(trace).system.kind == "separate"


def test_the_command_prints_each_class(cli, cli_json):
    words = [
        "model",
        "M/M/1",
        "--arrival-rate",
        "0.5",
        "--service-mean",
        "1",
        "--system",
        "priority",
    ]
    waits = [one["wait_mean"] for one in cli_json(*words)["classes"]]
    assert waits == approx([0.5 / 0.75, 0.5 / 0.75 / 0.5])
    assert "0.666667" in cli(*words).stdout
