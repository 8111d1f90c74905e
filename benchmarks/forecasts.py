"""How close `whatif` comes: to reruns of real servers, of seeded systems, and of a call center.

The simulated logs come from the tests' plain simulators, which share no code with the package.

    python benchmarks/forecasts.py [real] [seeded] [plans] [--first SEED] [--systems N]
"""

import argparse
import json
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import optrace

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests"))
import call_center  # noqa: E402
import plain_systems  # noqa: E402

FLAGS = {"servers": "try_servers", "load": "try_load", "users": "try_users"}
FRESH_RUNS, OTHER_DAYS = 2, 20
WAIT, SHARE = 20, 0.8


def table(titles: list[str], rows: list[list[object]]) -> None:
    print("|", " | ".join(titles), "|\n|" + "---|" * len(titles))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|")
    print()


def real_reruns() -> None:
    rows, errors = [], []
    for path in sorted((ROOT / "sample_traces" / "kinds").glob("*/*.gz")):
        truth = json.loads((path.parent / "truth.json").read_text())
        if "stations" in truth:
            continue
        result = optrace.analyze(path)
        for run in truth["runs"][1:]:
            [(what, value)] = run["change"].items()
            name, measured = f"{path.parent.name}/{path.name}", run.get("R_served", run["R"])
            try:
                [case] = optrace.whatif(result, **{FLAGS[what]: value}).scenarios
            except optrace.InputError:
                rows.append([name, f"{what} {value}", "refused", "", "", ""])
                continue
            errors.append(case.R / measured - 1)
            times = (f"{1000 * time:.1f}" for time in (case.R, measured))
            p95 = f"{case.R_p95 / run['R_p95'] - 1:+.1%}"
            rows.append([name, f"{what} {value}", *times, f"{errors[-1]:+.1%}", p95])
    table(["log", "change", "forecast, ms", "rerun, ms", "error", "error of p95"], rows)
    print(f"Median error {np.median(np.abs(errors)):.1%}, worst {np.abs(errors).max():.1%}.\n")


class Case(NamedTuple):
    """One change to one seeded system. With no forecast, the error is infinite."""

    shape: str
    error: float  # against a rerun of the same jobs
    covered: list[bool]  # for each run with fresh jobs


def mean_response(truth: plain_systems.Truth, seed: int, law: int) -> float:
    log = plain_systems.run(truth, seed=seed, law=law)
    return float((log["completion"] - log["arrival"])[log["status"] == 200].mean())


def is_overloaded(truth: plain_systems.Truth) -> bool:
    if truth.users or truth.patience or truth.capacity or truth.kind in ("contention", "unlimited"):
        return False
    return truth.arrival_rate * truth.work >= np.mean(truth.shifts or truth.servers)


def seeded_cases(seed: int) -> list[Case]:
    shape, truth = plain_systems.seeded_system(seed)
    law = seed // len(plain_systems.SHAPES)
    result = optrace.analyze(plain_systems.as_logged(plain_systems.run(truth, seed=seed, law=law)))
    changes = [({"try_load": 1.1}, truth.changed(load=1.1))]
    if truth.kind not in ("contention", "unlimited"):
        changes.append(({"add_servers": 1}, truth.changed(servers=1)))
    cases = []
    for question, changed in changes:
        try:
            [found] = optrace.whatif(result, **question).scenarios
        except optrace.InputError:
            found = None
        if found and not found.stable and is_overloaded(changed):
            cases.append(Case(shape, 0, []))
        elif not (found and found.stable):
            cases.append(Case(shape, np.inf, []))
        else:
            low, high = found.R_interval
            fresh = (mean_response(changed, 10**6 * (k + 1) + seed, law) for k in range(FRESH_RUNS))
            error = found.R / mean_response(changed, seed, law) - 1
            cases.append(Case(shape, error, [low <= R <= high for R in fresh]))
        if abs(cases[-1].error) > 0.1:
            print(f"  seed {seed}, {shape}, {question}: {cases[-1].error:+.0%}", file=sys.stderr)
    return cases


def seeded_systems(seeds: range) -> None:
    groups = defaultdict(list)
    for seed in seeds:
        for case in seeded_cases(seed):
            groups[case.shape].append(case)
    groups["all"] = [case for cases in groups.values() for case in cases]
    rows = []
    for shape, cases in groups.items():
        errors = np.abs([case.error for case in cases])
        covered = np.mean([one for case in cases for one in case.covered])
        counts = (
            (errors <= 0.1).sum(),
            (np.isfinite(errors) & (errors > 0.3)).sum(),
            np.isinf(errors).sum(),
        )
        rows.append([shape, len(cases), f"{np.median(errors):.1%}", *counts, f"{covered:.0%}"])
    titles = ["system", "forecasts", "median error", "within 10%", "over 30% off", "none given"]
    table([*titles, "interval holds"], rows)


def staffing_plans(seeds: range) -> None:
    patient = call_center.Center()
    centers = {
        "nobody hangs up": (patient, 1.0),
        "patience of 5 min": (replace(patient, patience=300), 0.0),
        "short calls, overstaffed log": (replace(patient, talk=120, talk_cv=0.6), 3.0),
    }
    rows = []
    for name, (center, margin) in centers.items():
        shares, staff = [], []
        for seed in seeds:
            log = call_center.answered(center.calls(seed), *center.roster(margin))
            log = plain_systems.as_logged(log, tick=1, starts=True)
            plan = optrace.whatif(log, every="30m", target_wait=WAIT, target_share=SHARE).plan
            days = ([seed, day] for day in range(1, OTHER_DAYS + 1))
            shares.append([call_center.share_on_target(center, plan, WAIT, day) for day in days])
            paid = sum(one.servers * (one.until - one.since) for one in plan)
            staff.append(paid / (center.erlangs * center.hours * call_center.HOUR))
        means = np.mean(shares, axis=1)
        rows.append(
            [
                name,
                f"{(means >= SHARE).sum()} of {len(means)}",
                f"{means.mean():.1%} ({means.min():.1%})",
                f"{(np.array(shares) >= SHARE).mean():.0%}",
                f"{np.mean(staff):.3f} ({max(staff):.3f})",
            ]
        )
    titles = ["call center", "plans that meet it", "calls on target (worst plan)"]
    table([*titles, "days that meet it", "staff over work (most)"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["real", "seeded", "plans"])
    parser.add_argument("--first", type=int, default=3000)
    parser.add_argument("--systems", type=int, default=120)
    given = parser.parse_args()
    if "real" in given.parts:
        real_reruns()
    if "seeded" in given.parts:
        seeded_systems(range(given.first, given.first + given.systems))
    if "plans" in given.parts:
        staffing_plans(range(given.first, given.first + given.systems // 10))
