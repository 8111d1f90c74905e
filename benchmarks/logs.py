"""Generates logs: epoch seconds to the microsecond, 400 jobs a second, in order of completion.

The name says what: 1000.csv is an M/M/1 queue at 80% load, 1000c8.parquet an M/M/8 one, 1000x4.csv
four queues side by side, 1000r80.csv has 80 jobs a second, and 1000s.parquet rows in no order.
The endings .nginx, .haproxy and .jsonl give a server's log, to the millisecond; and .rotated a
folder with the nginx log in eight files, all but the newest compressed. .hourly has 500 such files.
"""

import gzip
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

EPOCH = 1_800_000_000
RATE = 400
LOAD = 0.8
ROWS = 2**20  # in a row group, as pyarrow has it
ROTATED_FILES = {".rotated": 8, ".hourly": 500}


@contextmanager
def folder_of_logs(names: Iterable[str], keep: Path | None) -> Iterator[Path]:
    with ExitStack() as stack:
        folder = keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(exist_ok=True)
        for name in names:
            if not (folder / name).exists():
                subprocess.run([sys.executable, __file__, folder / name], check=True)
        yield folder


def one_queue(jobs: int, servers: int, rate: int = RATE) -> Iterator[dict]:
    import numpy as np

    from optrace.models.description import SystemFlags, describe
    from optrace.simulation.generate import Simulation

    system = describe(f"M/M/{servers}", rate, LOAD * servers / rate, None, None, SystemFlags())
    held = np.zeros((2, 0), np.int64)
    for block in Simulation.of(system, jobs, 0, None, None):
        held = np.hstack((held, [block.arrival, block.completion]))
        held = held[:, np.argsort(held[1], kind="stable")]
        while held.shape[1] >= ROWS and held[1, ROWS - 1] < block.arrival[-1]:
            yield {"arrival": held[0, :ROWS] / 1e9, "completion": held[1, :ROWS] / 1e9}
            held = held[:, ROWS:]
    yield {"arrival": held[0] / 1e9, "completion": held[1] / 1e9}


def side_by_side(jobs: int, queues: int, rate: int = RATE) -> Iterator[dict]:
    import numpy as np

    rng, shape = np.random.default_rng(0), (queues, jobs // queues)
    arrival = rng.exponential(queues / rate, shape).cumsum(axis=1)
    service = rng.exponential(LOAD * queues / rate, shape)
    work = service.cumsum(axis=1)
    completion = work + np.maximum.accumulate(arrival - (work - service), axis=1)
    order = np.argsort(completion.ravel(), kind="stable")
    times = {"arrival": arrival.ravel()[order], "completion": completion.ravel()[order]}
    yield times | {"backend": order // shape[1]}


def shuffled(blocks: Iterator[dict], jobs: int) -> Iterator[dict]:
    import numpy as np

    times, done = np.empty((2, jobs)), 0
    places = np.random.default_rng(0).permutation(jobs)
    for block in blocks:
        times[:, places[done : (done := done + len(block["arrival"]))]] = list(block.values())
    for at in range(0, jobs, ROWS):
        yield {"arrival": times[0, at : at + ROWS], "completion": times[1, at : at + ROWS]}


def rotate(log: Path, folder: Path) -> None:
    folder.mkdir()
    files = ROTATED_FILES[folder.suffix]
    with log.open("rb") as lines:
        for age in reversed(range(files)):
            data = lines.read(log.stat().st_size // files + 1) + lines.readline()
            name = f"access.log.{age}.gz" if age else "access.log"
            (folder / name).write_bytes(gzip.compress(data, 6) if age else data)
    log.unlink()


def generate(path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq
    from pyarrow import csv
    from server_logs import LINES, lines_of

    name = re.fullmatch(r"(\d+)(?:([cx])(\d+))?(?:r(\d+))?(s)?", path.stem)
    jobs, kind, count, rate, no_order = name.groups()
    simulate = side_by_side if kind == "x" else one_queue
    blocks = simulate(int(jobs), int(count or 1), int(rate or RATE))
    unfinished, writer = path.with_name(f"{path.name}.part"), None
    with unfinished.open("wb") as file, ExitStack() as stack:
        for block in shuffled(blocks, int(jobs)) if no_order else blocks:
            times = {name: (EPOCH + block[name]).round(6) for name in ("arrival", "completion")}
            table = pa.table(block | times)
            if path.suffix in LINES:
                file.write(lines_of(table, LINES[path.suffix]))
                continue
            if writer is None:
                opener = csv.CSVWriter if path.suffix == ".csv" else pq.ParquetWriter
                writer = stack.enter_context(opener(file, table.schema))
            writer.write_table(table)
    (rotate if path.suffix in ROTATED_FILES else Path.rename)(unfinished, path)


if __name__ == "__main__":
    generate(Path(sys.argv[1]))
