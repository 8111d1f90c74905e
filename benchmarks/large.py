"""optrace against the queries that a user would write, and on a log larger than its memory.

python benchmarks/large.py [--runs 5] [--jobs 30000000] [--keep FOLDER] [peers] [text] [bounded]

It needs the `benchmark` extra, and about 20 GB of disk at the default size.
"""

import argparse
import json
import sys
from pathlib import Path

from logs import folder_of_logs
from peers import PEERS
from timing import OPTRACE, Timing, in_turn

PEER = [sys.executable, str(Path(__file__).with_name("peers.py"))]
PARTS = ("peers", "text", "bounded")


def check_agreement(ours: Timing, peer: Timing, name: str) -> None:
    """The peers subtract floats, which hold an epoch stamp to 0.2 µs."""
    expected = {state["n"]: state["T"] for state in json.loads(ours.output)["states"]}
    found = {n: T or 0 for n, T in json.loads(peer.output)}
    gap = sum(abs(found.get(n, 0) - expected.get(n, 0)) for n in found | expected)
    if gap > 1e-6 * sum(expected.values()):
        sys.exit(f"{name} disagrees with optrace: its T(n) are {gap} s off in all.")


def cell(timing: Timing) -> str:
    return f"{timing.seconds:.2f} s, {timing.peak:,.0f} MiB"


def against_peers(jobs: int, runs: int, keep: Path | None) -> None:
    files = [f"{jobs}{servers}.{kind}" for kind in ("parquet", "csv") for servers in ("", "c8")]
    commands = {}
    for file in files:
        commands[file, "optrace"] = [*OPTRACE, file, "--json"]
        commands |= {(file, name): [*PEER, name, file] for name in PEERS}
    with folder_of_logs(files, keep) as folder:
        timings = in_turn(commands, folder, runs)
    queries = [name for name in PEERS if name != "floor"]
    print(f"| Log | optrace | {' | '.join(PEERS)} | optrace over the fastest query |")
    for file in files:
        ours = timings[file, "optrace"]
        for name in queries:
            check_agreement(ours, timings[file, name], f"{name} on {file}")
        ratio = ours.seconds / min(timings[file, name].seconds for name in queries)
        cells = (cell(timings[file, name]) for name in ("optrace", *PEERS))
        print(f"| {file} | {' | '.join(cells)} | {ratio:.2f} |", flush=True)


def alone(files: list[str], options: list[str], runs: int, keep: Path | None) -> None:
    with folder_of_logs(files, keep) as folder:
        timings = in_turn({f: [*OPTRACE, f, "--json", *options] for f in files}, folder, runs)
    print(f"| Log | optrace {' '.join(options)} | first run | ns a job |")
    for file, timing in timings.items():
        jobs = json.loads(timing.output)["input"]["jobs"]
        each = timing.seconds / jobs * 1e9
        print(f"| {file} | {cell(timing)} | {timing.first:.2f} s | {each:,.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=PARTS, help=", ".join(PARTS))
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=30_000_000, help="the other sizes follow it")
    parser.add_argument("--keep", type=Path, help="keep the generated logs in this folder")
    arguments = parser.parse_args()
    jobs, runs, keep = arguments.jobs, arguments.runs, arguments.keep
    if "peers" in arguments.parts:
        against_peers(jobs, runs, keep)
    if "text" in arguments.parts:
        alone(["5000.csv", f"{jobs // 6}.log"], [], runs, keep)
    if "bounded" in arguments.parts:
        most = jobs * 20 // 3
        files = [f"{most // 4}c8", f"{most // 2}c8", f"{most}c8", f"{most}c8s"]
        alone([f"{name}.parquet" for name in files], ["--memory-limit", "1GiB"], min(runs, 3), keep)


if __name__ == "__main__":
    main()
