"""Generates logs: epoch seconds to the microsecond, 400 jobs a second, in order of completion.

The name says what: 1000.csv is an M/M/1 queue at 80% load, 1000c8.parquet an M/M/8 one, 1000x4.csv
four queues side by side, 1000s.parquet has its rows in no order, and 1000.log is from nginx.
"""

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


@contextmanager
def folder_of_logs(names: Iterable[str], keep: Path | None) -> Iterator[Path]:
    with ExitStack() as stack:
        folder = keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(exist_ok=True)
        for name in names:
            if not (folder / name).exists():
                subprocess.run([sys.executable, __file__, folder / name], check=True)
        yield folder


def one_queue(jobs: int, servers: int) -> Iterator[dict]:
    import numpy as np

    from optrace.models.description import SystemFlags, describe
    from optrace.simulation.generate import Simulation

    system = describe(f"M/M/{servers}", RATE, LOAD * servers / RATE, None, None, SystemFlags())
    held = np.zeros((2, 0), np.int64)
    for block in Simulation.of(system, jobs, 0, None, None):
        held = np.hstack((held, [block.arrival, block.completion]))
        held = held[:, np.argsort(held[1], kind="stable")]
        while held.shape[1] >= ROWS and held[1, ROWS - 1] < block.arrival[-1]:
            yield {"arrival": held[0, :ROWS] / 1e9, "completion": held[1, :ROWS] / 1e9}
            held = held[:, ROWS:]
    yield {"arrival": held[0] / 1e9, "completion": held[1] / 1e9}


def side_by_side(jobs: int, queues: int) -> Iterator[dict]:
    import numpy as np

    rng, shape = np.random.default_rng(0), (queues, jobs // queues)
    arrival = rng.exponential(queues / RATE, shape).cumsum(axis=1)
    service = rng.exponential(LOAD * queues / RATE, shape)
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


def nginx_lines(table):
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc

    end = table["completion"].to_numpy()
    stamps = pc.strftime(pa.array(end.astype("M8[s]")), "%d/%b/%Y:%H:%M:%S +0000")
    lengths = pa.array((end - table["arrival"].to_numpy()).round(3)).cast(pa.decimal128(9, 3))
    items = pa.array(np.arange(len(end))).cast("str")
    pieces = (
        *("203.0.113.9 - - [", stamps, '] "GET /item?id=', items),
        ' HTTP/1.1" 200 612 "https://shop.example/" "Mozilla/5.0 (X11; Linux) Firefox/140.0" ',
        lengths.cast("str"),
    )
    lines = pc.binary_join_element_wise(*pieces, "\n", "")
    return lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()]


def generate(path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq
    from pyarrow import csv

    jobs, kind, count, no_order = re.fullmatch(r"(\d+)(?:([cx])(\d+))?(s)?", path.stem).groups()
    blocks = (side_by_side if kind == "x" else one_queue)(int(jobs), int(count or 1))
    unfinished, writer = path.with_suffix(".part"), None
    with unfinished.open("wb") as file, ExitStack() as stack:
        for block in shuffled(blocks, int(jobs)) if no_order else blocks:
            times = {name: (EPOCH + block[name]).round(6) for name in ("arrival", "completion")}
            table = pa.table(block | times)
            if path.suffix == ".log":
                file.write(nginx_lines(table))
                continue
            if writer is None:
                opener = csv.CSVWriter if path.suffix == ".csv" else pq.ParquetWriter
                writer = stack.enter_context(opener(file, table.schema))
            writer.write_table(table)
    unfinished.rename(path)


if __name__ == "__main__":
    generate(Path(sys.argv[1]))
