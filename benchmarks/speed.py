"""Times whole runs of the installed command on generated logs, and takes their peak memory.

python benchmarks/speed.py [--runs 5] [--keep FOLDER] [CASE ...]
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

EPOCH = 1_800_000_000
RATE = 400  # jobs a second
LOAD = 0.8


def jobs(count: int, backends: int = 1) -> pa.Table:
    """M/M/1 queues side by side, to the microsecond, in order of completion as logs are."""
    rng = np.random.default_rng(0)
    shape = (backends, count // backends)
    arrival = rng.exponential(backends / RATE, shape).cumsum(axis=1)
    service = rng.exponential(LOAD * backends / RATE, shape)
    work = service.cumsum(axis=1)
    completion = work + np.maximum.accumulate(arrival - (work - service), axis=1)
    order = np.argsort(completion.ravel(), kind="stable")
    columns = {"arrival": arrival, "completion": completion}
    table = {name: (EPOCH + times.ravel()[order]).round(6) for name, times in columns.items()}
    return pa.table(table | ({"backend": order // shape[1]} if backends > 1 else {}))


def write_nginx(path: Path, count: int) -> None:
    table = jobs(count)
    end = table["completion"].to_numpy()
    stamps = pc.strftime(pa.array(end.astype("M8[s]")), "%d/%b/%Y:%H:%M:%S +0000")
    lengths = pa.array((end - table["arrival"].to_numpy()).round(3)).cast(pa.decimal128(9, 3))
    pieces = (
        *("203.0.113.9 - - [", stamps, '] "GET /item?id=', pa.array(np.arange(count)).cast("str")),
        ' HTTP/1.1" 200 612 "https://shop.example/" "Mozilla/5.0 (X11; Linux) Firefox/140.0" ',
        lengths.cast("str"),
    )
    lines = pc.binary_join_element_wise(*pieces, "\n", "")
    path.write_bytes(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])


def generate(path: Path) -> None:
    count, *backends = map(int, path.stem.split("x"))
    if path.suffix == ".log":
        write_nginx(path, count)
    else:
        write = csv.write_csv if path.suffix == ".csv" else pq.write_table
        write(jobs(count, *backends), path)


# name: the file, named for its jobs and backends, and more arguments
CASES = {
    "small-csv": ("5000.csv", []),
    "parquet": ("10000000.parquet", []),
    "parquet-4-queues": ("10000000x4.parquet", []),
    "parquet-1000-slices": ("10000000.parquet", ["--every", "10000jobs"]),
    "parquet-1000-slices-json": ("10000000.parquet", ["--every", "25s", "--json"]),
    "parquet-4-groups": ("10000000x4.parquet", ["--by", "backend"]),
    "parquet-20000-groups": ("1000000x20000.parquet", ["--by", "backend"]),
    "small-html": ("5000.csv", ["--html", "report.html"]),
    "parquet-html": ("10000000.parquet", ["--html", "report.html"]),
    "csv": ("10000000.csv", []),
    "nginx-tenth": ("500000.log", []),
    "nginx": ("5000000.log", []),
}


def measure(command: list[str], folder: Path) -> tuple[float, float]:
    """Seconds, and peak memory in MiB."""
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=folder)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - began, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--keep", type=Path, help="keep the generated logs in this folder")
    arguments = parser.parse_args()
    folder = arguments.keep or Path(tempfile.mkdtemp())
    folder.mkdir(exist_ok=True)
    try:
        commands = {}
        for name in arguments.cases:
            path = folder / CASES[name][0]
            if not path.exists():
                # Elsewhere, since a child's peak memory starts from its parent's.
                with ProcessPoolExecutor(1) as pool:
                    pool.submit(generate, path).result()
            commands[name] = [
                sys.executable,
                "-m",
                "optrace",
                "analyze",
                path.name,
                *CASES[name][1],
            ]
        rounds = [
            {n: measure(c, folder) for n, c in commands.items()} for _ in range(arguments.runs + 1)
        ]
    finally:
        if not arguments.keep:
            shutil.rmtree(folder)
    print(f"{'case':26}{'first, s':>10}{'median, s':>11}{'peak, MiB':>11}")
    for name in commands:
        seconds, peaks = zip(*(results[name] for results in rounds), strict=True)
        print(
            f"{name:26}{seconds[0]:10.2f}{statistics.median(seconds[1:]):11.2f}{max(peaks):11.0f}"
        )


if __name__ == "__main__":
    main()
