"""Times whole runs of the installed command with various options, and takes their peak memory.

python benchmarks/speed.py [--runs 5] [--keep FOLDER] [CASE ...]
"""

import argparse
from pathlib import Path

from logs import folder_of_logs
from timing import OPTRACE, in_turn

# name: the file, named for its jobs and queues, and more arguments
CASES = {
    "parquet": ("10000000.parquet", []),
    "parquet-4-queues": ("10000000x4.parquet", []),
    "parquet-1000-slices": ("10000000.parquet", ["--every", "10000jobs"]),
    "parquet-1000-slices-json": ("10000000.parquet", ["--every", "25s", "--json"]),
    "parquet-4-groups": ("10000000x4.parquet", ["--by", "backend"]),
    "parquet-20000-groups": ("1000000x20000.parquet", ["--by", "backend"]),
    "small": ("5000.csv", []),
    "small-html": ("5000.csv", ["--html", "report.html"]),
    "parquet-html": ("10000000.parquet", ["--html", "report.html"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--keep", type=Path, help="keep the generated logs in this folder")
    arguments = parser.parse_args()
    commands = {name: [*OPTRACE, CASES[name][0], *CASES[name][1]] for name in arguments.cases}
    with folder_of_logs([CASES[name][0] for name in commands], arguments.keep) as folder:
        timings = in_turn(commands, folder, arguments.runs)
    print(f"{'case':26}{'first, s':>10}{'median, s':>11}{'peak, MiB':>11}")
    for name, timing in timings.items():
        print(f"{name:26}{timing.first:10.2f}{timing.seconds:11.2f}{timing.peak:11.0f}")


if __name__ == "__main__":
    main()
