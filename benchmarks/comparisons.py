"""How often `compare` names the one true cause, and how often it calls an unchanged pair a change.

The logs come from the tests' plain simulator, with millisecond stamps and no starts. Each seed
gives a log, one of the same system with fresh jobs, and one with fresh jobs and one thing changed.

    python benchmarks/comparisons.py [FIRST_SEED [SEEDS]]
"""

import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

import optrace
from optrace.decisions.compare import Comparison

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import plain_systems
from plain_systems import Truth

JOBS = 10_000
CAUSES = {
    "more traffic": "traffic",
    "more work": "work",
    "more work in one path": "work",
    "a server fewer": "system",
    "a server more": "system",
}


def change_for(seed: int, truth: Truth) -> str:
    """Each in turn, among those that can move the response of this system."""
    possible = list(CAUSES)
    if truth.kind in ("contention", "unlimited"):
        possible = possible[truth.kind == "unlimited" : 3]
    elif truth.servers == 1:
        possible.remove("a server fewer")
    return possible[(seed + seed // len(plain_systems.SHAPES)) % len(possible)]


def changed(truth: Truth, change: str) -> Truth:
    if change == "more traffic":
        return truth.changed(load=1.15)
    if change == "more work":
        return replace(truth.changed(), work=truth.work * 1.15)
    if change == "more work in one path":
        return replace(truth, search=1.4)
    return truth.changed(servers=1 if change == "a server more" else -1)


def analyses(seed: int) -> tuple[str, str, list[optrace.Analysis]]:
    """The shape, the change, and the logs: as it was, as it was again, and changed."""
    shape, truth = plain_systems.seeded_system(seed)
    change, law = change_for(seed, truth), seed // len(plain_systems.SHAPES)
    runs = [
        plain_systems.run(one, JOBS, 3 * seed + index, law)
        for index, one in enumerate((truth, truth, changed(truth, change)))
    ]
    return shape, change, [optrace.analyze(plain_systems.as_logged(run)) for run in runs]


def judged(change: str, result: Comparison) -> dict[str, bool]:
    cause, shares = CAUSES[change], vars(result.causes)
    return {
        "names the true cause alone": result.named_causes == (cause,),
        "names a false one": bool(set(result.named_causes) - {cause}),
        "its share is the largest": max(shares, key=lambda name: abs(shares[name])) == cause,
        "change beyond chance": result.change.beyond_chance,
        "left unexplained": not result.attributed,
    }


def judged_unchanged(result: Comparison) -> dict[str, bool]:
    return {
        "mean called a change": result.change.beyond_chance,
        "p95 called a change": result.change.p95_beyond_chance,
        "a cause named": bool(result.named_causes),
        "a path named": bool(result.work_changes),
        "left unexplained": not result.attributed,
    }


def show(groups: dict[str, list[dict[str, bool]]]) -> None:
    columns = list(next(iter(groups.values()))[0])
    print("| | pairs |", " | ".join(columns), "|\n|" + "---|" * (2 + len(columns)))
    for name, rows in groups.items():
        counts = (str(np.sum([row[column] for row in rows])) for column in columns)
        print(f"| {name} | {len(rows)} |", " | ".join(counts), "|")
    print()


def main(first: int = 4000, seeds: int = 60) -> None:
    groups, unchanged, paths = defaultdict(list), [], []
    for seed in range(first, first + seeds):
        shape, change, (before, again, after) = analyses(seed)
        result = optrace.compare(before, after)
        groups[change].append(judged(change, result))
        unchanged.append(judged_unchanged(optrace.compare(before, again)))
        if change == "more work in one path":
            paths.append([one.value for one in result.work_changes] == ["/search"])
        if result.named_causes != (CAUSES[change],):
            servers = plain_systems.seeded_system(seed)[1].servers
            print(f"seed {seed}: {shape} of {servers}, {change}\n{result}", file=sys.stderr)
    show({**dict(sorted(groups.items())), "all": [row for rows in groups.values() for row in rows]})
    show({"unchanged": unchanged})
    print(f"The one path, and no other, was named in {sum(paths)} of {len(paths)} pairs.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
