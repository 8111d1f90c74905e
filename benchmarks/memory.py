"""Peak memory of each command on large logs, under a limit.

    python benchmarks/memory.py [--jobs N] [--limit 1GiB] [--keep FOLDER] [WORD...]

With words, it runs only the commands that have one of them. Each runs once.
"""

import argparse
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from logs import folder_of_logs
from timing import OPTRACE, Timing, run

LOGS = {
    "POOL": "{jobs}c4.parquet",
    "OTHER": "30000000c8.parquet",
    "BACKENDS": "30000000x8.parquet",
    "MANY": "1000000x100000.parquet",
    "BY_TIME": "30000000-by-time.parquet",
    "BY_STATION": "30000000-by-station.parquet",
}
COMMANDS = (
    "analyze POOL",
    "analyze POOL --every 10m",
    "analyze POOL --html report.html",
    "plot POOL -o plot.png",
    "check POOL --require HA",
    "whatif POOL --try-servers 5,6 --try-load 1,1.2",
    "whatif POOL --target-p95 30ms",
    "whatif POOL --target-p95 30ms --every 1h",
    "compare POOL OTHER --html report.html",
    "analyze BACKENDS --by backend",
    "analyze BACKENDS --where backend!=0",
    "analyze BY_TIME --stations station",
    "whatif BY_STATION --stations station --try-servers db=2",
    "analyze MANY",
    "analyze MANY --by backend",
    "analyze MANY --by backend --json",
)


def descendants(process: str) -> Iterator[str]:
    for listing in Path(f"/proc/{process}/task").glob("*/children"):
        for child in listing.read_text().split():
            yield child
            yield from descendants(child)


def proportional_size(process: str) -> float:
    """MiB, in which a page that several processes share counts once among them."""
    return int(Path(f"/proc/{process}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) / 1024


def run_with_children(command: list[str], folder: Path) -> Timing:
    """The system gives the peak of one process. On Linux, that of several is sampled."""
    peaks, done = [0.0], threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            with suppress(OSError, IndexError):  # one has just ended
                if len(processes := list(descendants("self"))) > 1:
                    peaks.append(sum(map(proportional_size, processes)))

    threading.Thread(target=watch, daemon=True).start()
    timing = run(command, folder)
    done.set()
    return timing._replace(peak=max(timing.peak, *peaks))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--jobs", type=int, default=100_000_000, help="in POOL")
    parser.add_argument("--limit", default="1GiB")
    parser.add_argument("--keep", type=Path, help="keep the logs in this folder")
    given = parser.parse_args()
    commands = [c.split() for c in COMMANDS if not given.words or {*given.words} & {*c.split()}]
    logs = {word: name.format(jobs=given.jobs) for word, name in LOGS.items()}
    names = {logs[word] for words in commands for word in words if word in LOGS}
    of_visits = {name for name in names if "-by-" in name}
    with folder_of_logs(names - of_visits, given.keep) as folder:
        for path in (folder / name for name in of_visits if not (folder / name).exists()):
            subprocess.run(
                [sys.executable, Path(__file__).with_name("visit_logs.py"), path], check=True
            )
        print(f"| With `--memory-limit {given.limit}` | Time | Peak |\n|---|---|---|")
        for words in commands:
            arguments = [*(logs.get(word, word) for word in words), "--memory-limit", given.limit]
            timing = run_with_children([*OPTRACE[:-1], *arguments], folder)
            figures = f"{timing.seconds:.1f} s | {timing.peak:,.0f} MiB"
            print(f"| `{' '.join(words)}` | {figures} |", flush=True)


if __name__ == "__main__":
    main()
