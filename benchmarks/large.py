"""optrace's default report against the queries that a user would write.

python benchmarks/large.py [--runs 5] [--keep FOLDER] [LOG...]

The logs are named as in logs.py. It needs the `benchmark` extra, and about 7 GB of disk for the
default logs. GoAccess is run, once, if it is installed. It exits 1 if a limit is exceeded.
"""

import argparse
import json
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

from logs import folder_of_logs
from peers import TABLES
from timing import OPTRACE, Timing, in_turn, run

PEER = [sys.executable, str(Path(__file__).with_name("peers.py"))]
POLARS = ("polars_sort", "polars_merge")
QUERIES = (*POLARS, "duckdb")


class Target(NamedTuple):
    limit: float
    aim: float
    in_seconds: bool = False  # or else as a multiple of the faster Polars query

    def verdict(self, seconds: float, ratio: float) -> tuple[str, bool]:
        value, unit = (seconds, " s") if self.in_seconds else (ratio, "")
        limit, aim = (
            f"{bound}{unit} {'met' if value <= bound else 'missed'}" for bound in self[:2]
        )
        return f"{limit} | {aim}", value <= self.limit


LOGS = {
    "5000.csv": Target(1.2, 0.6, in_seconds=True),
    "200000c4.parquet": None,  # hardly more than loading the compiled loops
    "30000000c4.csv": Target(0.7, 0.5),
    "30000000c4.parquet": Target(0.7, 0.5),
    "100000000c4.parquet": None,
    "5000000c4r80.nginx": Target(1.5, 1),
    "5000000c4r80.haproxy": None,
    "5000000c4r80.jsonl": None,
    "5000000c4r80.rotated": None,
    "5000000c4r80.hourly": None,
}


def check_agreement(ours: Timing, peer: Timing, name: str) -> None:
    """The peers subtract floats, which hold an epoch stamp to 0.2 µs."""
    expected = {state["n"]: state["T"] for state in json.loads(ours.output)["states"]}
    found = {n: T or 0 for n, T in json.loads(peer.output)}
    gap = sum(abs(found.get(n, 0) - expected.get(n, 0)) for n in found | expected)
    if gap > 1e-5 * sum(expected.values()):
        sys.exit(f"{name} disagrees with optrace: its T(n) are {gap} s off in all.")


def cell(timing: Timing | None) -> str:
    return f"{timing.seconds:.2f} s, {timing.peak:,.0f} MiB" if timing else ""


def compared(log: str, folder: Path, runs: int) -> bool:
    """Print the log's row, and return whether its limit holds."""
    peers = [*QUERIES, *["floor"] * log.endswith(TABLES)]
    commands = {"optrace": [*OPTRACE, log]} | {name: [*PEER, name, log] for name in peers}
    timings = in_turn(commands, folder, runs)
    report = run([*OPTRACE, log, "--json"], folder)
    for name in QUERIES:
        check_agreement(report, timings[name], f"{name} on {log}")
    if not log.endswith(TABLES) and shutil.which("goaccess"):
        timings["goaccess"] = run([*PEER, "goaccess", log], folder)
        if int(timings["goaccess"].output) != json.loads(report.output)["input"]["jobs"]:
            sys.exit(f"GoAccess did not read every line of {log}.")
    ours, polars = timings["optrace"], min((timings[n] for n in POLARS), key=lambda t: t.seconds)
    ratio, target = ours.seconds / polars.seconds, LOGS.get(log)
    verdict, holds = target.verdict(ours.seconds, ratio) if target else (" | ", True)
    cells = map(cell, (ours, polars, *map(timings.get, ("duckdb", "goaccess", "floor"))))
    print(f"| {log} | {' | '.join(cells)} | {ratio:.2f} | {verdict} |", flush=True)
    return holds


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("logs", nargs="*", default=list(LOGS))
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--keep", type=Path, help="keep the generated logs in this folder")
    arguments = parser.parse_args()
    with folder_of_logs(arguments.logs, arguments.keep) as folder:
        print("| Log | optrace | Polars | DuckDB | GoAccess | Floor | ÷ Polars | Limit | Aim |")
        held = [compared(log, folder, arguments.runs) for log in arguments.logs]
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
