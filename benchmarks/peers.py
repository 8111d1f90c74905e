"""What optrace is measured against: python benchmarks/peers.py NAME LOG

Each query prints T(n) as JSON, and nothing more. Each is told the types and where the times stand,
checks no line, and is the fastest of the forms and engines that were tried. The floor only reads
the two columns of a table. GoAccess makes its own report, which has no T(n).
"""

import json
import subprocess
import sys
from pathlib import Path

COLUMNS = ["arrival", "completion"]
TABLES = (".csv", ".parquet")


def _files(path):
    """The oldest first."""
    files = map(str, Path(path).iterdir()) if Path(path).is_dir() else [path]
    return sorted(files, key=lambda name: (len(name), name), reverse=True)


def _polars_jobs(pl, path):
    if path.endswith(".parquet"):
        return pl.scan_parquet(path)
    if path.endswith(".csv"):
        return pl.read_csv(path, schema=dict.fromkeys(COLUMNS, pl.Float64)).lazy()
    if path.endswith(".jsonl"):
        lines = pl.scan_ndjson(path, schema=dict.fromkeys(["msec", "request_time"], pl.Float64))
        end, stay = pl.col("msec"), pl.col("request_time")
    else:
        lines = pl.scan_csv(_files(path), separator=" ", has_header=False, infer_schema=False)
        end, stay = pl.nth(-2).str.slice(5).cast(float), pl.nth(-1).str.slice(3).cast(float)
    if path.endswith(".haproxy"):
        began = pl.nth(6).str.to_datetime("[%d/%b/%Y:%H:%M:%S%.3f]", time_unit="ms", cache=False)
        began, stay = began.cast(pl.Int64), pl.nth(9).str.split("/").list.last().cast(pl.Int64)
        jobs = lines.select(arrival=began / 1000, completion=(began + stay) / 1000)
    else:
        jobs = lines.select(arrival=end - stay, completion=end)
    return jobs.collect(engine="streaming").lazy()  # read once, as both columns are needed


def _polars(path, events_of):
    import polars as pl

    spans = events_of(pl, _polars_jobs(pl, path)).select(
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


_AT_SPACES = "read_csv(?, delim = ' ', quote = '\"', header = false, all_varchar = true)"
_NGINX = f"""(
    SELECT column10[6:]::DOUBLE AS completion, completion - column11[4:]::DOUBLE AS arrival
    FROM {_AT_SPACES}
)"""
_DUCKDB_JOBS = {
    ".parquet": "read_parquet(?)",
    ".csv": "read_csv(?, header = true, columns = {'arrival': 'DOUBLE', 'completion': 'DOUBLE'})",
    ".nginx": _NGINX,
    ".rotated": _NGINX,
    ".hourly": _NGINX,
    ".haproxy": f"""(
        SELECT epoch(strptime(column06, '[%d/%b/%Y:%H:%M:%S.%g]')) AS arrival,
            arrival + split_part(column09, '/', 5)::INT / 1000 AS completion
        FROM {_AT_SPACES}
    )""",
    ".jsonl": """(
        SELECT msec AS completion, msec - request_time AS arrival
        FROM read_ndjson(?, columns = {'msec': 'DOUBLE', 'request_time': 'DOUBLE'})
    )""",
}


def duckdb(path):
    import duckdb

    query = f"""
        WITH events AS (
            SELECT unnest([completion, arrival]) AS time, unnest([-1, 1]::TINYINT[]) AS step
            FROM {_DUCKDB_JOBS[Path(path).suffix]}
        )
        SELECT n, sum(T) FROM (
            SELECT sum(step) OVER so_far - step AS n, time - lag(time) OVER so_far AS T
            FROM (SELECT * FROM events ORDER BY time)
            WINDOW so_far AS (ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)
        ) GROUP BY n
    """
    return duckdb.execute(query, [_files(path)]).fetchall()


_COMBINED = ('%h %^[%d:%t %^] "%r" %s %b "%R" "%u" %^ rt=%T', "%d/%b/%Y", "%T")
_GOACCESS_FORMATS = {  # of the line, the date and the time
    ".nginx": _COMBINED,
    ".rotated": _COMBINED,
    ".hourly": _COMBINED,
    ".haproxy": ('%^]: %h:%^ [%d:%t.%^] %^ %^ %^/%^/%^/%^/%L %s %b %^"%r"', "%d/%b/%Y", "%T"),
    ".jsonl": (
        '{"msec":"%x.%^","remote_addr":"%h","request":"%r","status":"%s",'
        '"body_bytes_sent":"%b","http_user_agent":"%u","request_time":"%T"}',
        "%s",
        "%s",
    ),
}


def goaccess(path):
    """Returns the number of lines that it could read."""
    formats = zip(("log", "date", "time"), _GOACCESS_FORMATS[Path(path).suffix], strict=True)
    command = ["goaccess", "--no-query-string", "--no-progress", "--output=json"]
    command += [f"--{name}-format={text}" for name, text in formats]
    if Path(path).is_dir():
        with subprocess.Popen(["zcat", "-f", *_files(path)], stdout=subprocess.PIPE) as zcat:
            report = subprocess.check_output([*command, "-"], stdin=zcat.stdout)
    else:
        report = subprocess.check_output([*command, path], stdin=subprocess.DEVNULL)
    return json.loads(report)["general"]["valid_requests"]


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


PEERS = {peer.__name__: peer for peer in (floor, polars_sort, polars_merge, duckdb, goaccess)}

if __name__ == "__main__":
    print(json.dumps(PEERS[sys.argv[1]](sys.argv[2])))
