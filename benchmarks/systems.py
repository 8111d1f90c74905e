"""How often the kind of system, its traits and its count are named rightly, on seeded systems.

The logs come from the tests' plain simulator, with millisecond stamps and no starts.

    python benchmarks/systems.py [FIRST_SEED [SYSTEMS]]
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import optrace
from optrace.analysis.system import System

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import plain_systems

UNLISTED = ("batch", "tandem", "pauses")


def traits_are_right(system: System, truth: plain_systems.Truth) -> bool:
    present = (system.users, system.abandoned, system.capacity, system.schedule, system.delay)
    true = (truth.users, truth.patience, truth.capacity, truth.shifts, truth.delay)
    return [bool(value) for value in present] == [bool(value) for value in true]


def size_is_right(system: System, truth: plain_systems.Truth) -> bool:
    if truth.shifts:
        return tuple(shift.servers for shift in system.schedule or ()) == truth.shifts
    return system.servers == (None if truth.kind in ("contention", "unlimited") else truth.servers)


def judged(seed: int) -> tuple[str, dict[str, bool]]:
    shape, truth = plain_systems.seeded_system(seed)
    law = seed // len(plain_systems.SHAPES)
    result = optrace.analyze(plain_systems.as_logged(plain_systems.run(truth, seed=seed, law=law)))
    system = result.system
    order = {"random": "unknown"}.get(truth.order, truth.order)
    kind = system.kind == truth.kind and (truth.kind != "pool" or system.order == order)
    right = kind and traits_are_right(system, truth) and size_is_right(system, truth)
    listed = any(
        (one.kind, one.servers) == (truth.kind, truth.servers) for one in system.alternatives
    )
    error = result.estimators[result.recommended].relative_error if result.recommended else None
    if not (right and system.trusted and error is not None):
        print(f"seed {seed}: {truth}\n  {system}\n  {result.recommended}", file=sys.stderr)
    return shape, {
        "right": right,
        "trusted": system.trusted,
        "wrong, trusted and not listed": system.trusted and not (right or listed),
        "formula within 25%": error is not None and abs(error) <= 0.25,
    }


def is_untrusted(seed: int) -> tuple[str, dict[str, bool]]:
    rng, kind = np.random.default_rng(seed), UNLISTED[seed % 3]
    servers, cv = int(rng.choice([1, 1, 2, 4, 8, 16])), float(rng.choice([0.5, 1, 1, 2]))
    log = plain_systems.unlisted(kind, servers, rng.uniform(0.6, 0.85), cv, seed=seed)
    return kind, {"untrusted": not optrace.analyze(plain_systems.as_logged(log)).system.trusted}


def show(outcomes: list[tuple[str, dict[str, bool]]]) -> None:
    groups = defaultdict(list)
    for name, outcome in outcomes:
        groups[name].append(outcome)
    groups["all"] = [outcome for _, outcome in outcomes]
    columns = list(outcomes[0][1])
    print("| system | logs |", " | ".join(columns), "|\n|" + "---|" * (2 + len(columns)))
    for name, rows in groups.items():
        counts = (str(sum(row[column] for row in rows)) for column in columns)
        print(f"| {name} | {len(rows)} |", " | ".join(counts), "|")
    print()


if __name__ == "__main__":
    first, systems = (int(word) for word in [*sys.argv[1:], *["6000", "210"][len(sys.argv) - 1 :]])
    show([judged(seed) for seed in range(first, first + systems)])
    show([is_untrusted(seed) for seed in range(first, first + systems // 4)])
