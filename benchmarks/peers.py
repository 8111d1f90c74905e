"""What optrace is measured against: python benchmarks/peers.py NAME FILE

Each query prints T(n) as JSON, and nothing more. Each is told the types, and is the fastest of the
forms and engines that were tried. The floor only reads the two columns.
"""

import json
import sys

COLUMNS = ["arrival", "completion"]


def _polars(path, events_of):
    import polars as pl

    if path.endswith(".csv"):  # read once, as both columns are needed
        jobs = pl.read_csv(path, schema=dict.fromkeys(COLUMNS, pl.Float64)).lazy()
    else:
        jobs = pl.scan_parquet(path)
    spans = events_of(pl, jobs).select(
        n=pl.col("step").cast(pl.Int32).cum_sum(), T=pl.col("time").shift(-1) - pl.col("time")
    )
    return spans.group_by("n").agg(pl.col("T").sum()).collect(engine="streaming").rows()


def polars_sort(path):
    def events_of(pl, jobs):
        sides = (
            jobs.select(time=pl.col(name), step=pl.lit(step, pl.Int8))
            for name, step in (("completion", -1), ("arrival", 1))
        )
        return pl.concat(sides).sort("time", maintain_order=True)

    return _polars(path, events_of)


def polars_merge(path):
    def events_of(pl, jobs):
        def side(times, step):
            times = (times if times.is_sorted() else times.sort()).set_sorted()
            return times.alias("time").to_frame().lazy().with_columns(step=pl.lit(step, pl.Int8))

        table = jobs.collect()
        return side(table["completion"], -1).merge_sorted(side(table["arrival"], 1), "time")

    return _polars(path, events_of)


def duckdb(path):
    import duckdb

    types = "columns = {'arrival': 'DOUBLE', 'completion': 'DOUBLE'}"
    jobs = f"read_csv(?, header = true, {types})" if path.endswith(".csv") else "read_parquet(?)"
    query = f"""
        WITH events AS (
            SELECT unnest([completion, arrival]) AS time, unnest([-1, 1]::TINYINT[]) AS step
            FROM {jobs}
        )
        SELECT n, sum(T) FROM (
            SELECT sum(step) OVER so_far - step AS n, time - lag(time) OVER so_far AS T
            FROM (SELECT * FROM events ORDER BY time)
            WINDOW so_far AS (ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)
        ) GROUP BY n
    """
    return duckdb.execute(query, [path]).fetchall()


def floor(path):
    from concurrent.futures import ThreadPoolExecutor

    import pyarrow as pa

    if path.endswith(".csv"):
        from pyarrow import csv

        data = pa.memory_map(path).read_buffer()
        options = {
            "read_options": csv.ReadOptions(column_names=COLUMNS, use_threads=False),
            "convert_options": csv.ConvertOptions(
                column_types=dict.fromkeys(COLUMNS, pa.float64())
            ),
        }
        edges = [
            at + data[at : at + 200].to_pybytes().index(b"\n") + 1
            for at in range(0, len(data) - 200, 1 << 23)
        ]
        parts = [data[a:b] for a, b in zip(edges, [*edges[1:], len(data)], strict=True)]

        def read(part):
            return csv.read_csv(part, **options).num_rows
    else:
        import pyarrow.parquet as pq

        parts = range(pq.read_metadata(path).num_row_groups)

        def read(part):
            file = pq.ParquetFile(path, memory_map=True, pre_buffer=False)
            return file.read_row_group(part, COLUMNS, use_threads=False).num_rows

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return sum(pool.map(read, parts))


PEERS = {peer.__name__: peer for peer in (floor, polars_sort, polars_merge, duckdb)}

if __name__ == "__main__":
    print(json.dumps(PEERS[sys.argv[1]](sys.argv[2])))
