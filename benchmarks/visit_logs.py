"""Generates a log of visits: 400 jobs a second pass three stations in turn, each at 80% load.

1000-by-time.parquet has 1,000 visits in order of completion, and 1000-by-station.parquet has
them one station after another. A job's id is text.
"""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from logs import EPOCH, LOAD, RATE, ROWS

STATIONS = ("web", "app", "db")


def generate(path: Path) -> None:
    visits, order = path.stem.split("-by-")
    rng, jobs = np.random.default_rng(0), int(visits) // len(STATIONS)
    times = np.empty((len(STATIONS) + 1, jobs))
    times[0] = rng.exponential(1 / RATE, jobs).cumsum()
    for k in range(len(STATIONS)):
        service = rng.exponential(LOAD / RATE, jobs)
        work = service.cumsum()
        times[k + 1] = work + np.maximum.accumulate(times[k] - (work - service))
    times = (EPOCH + times).round(6)
    arrival, completion = times[:-1].ravel(), times[1:].ravel()
    rows = np.argsort(completion, kind="stable") if order == "time" else np.arange(len(arrival))

    def table(own: np.ndarray) -> pa.Table:
        ids = pa.array(own % jobs * 2_654_435_761 % 10**13).cast("str")
        return pa.table(
            {
                "request_id": pc.binary_join_element_wise("request", ids, "-"),
                "station": pa.array(STATIONS).take(own // jobs),
                "arrival": arrival[own],
                "completion": completion[own],
            }
        )

    unfinished = path.with_suffix(".part")
    with pq.ParquetWriter(unfinished, table(rows[:1]).schema) as writer:
        for at in range(0, len(rows), ROWS):
            writer.write_table(table(rows[at : at + ROWS]))
    unfinished.rename(path)


if __name__ == "__main__":
    generate(Path(sys.argv[1]))
