"""Time and peak memory on logs in which a job is spread over several rows, or nested in a line.

    python benchmarks/event_logs.py [--rows N] [--limits 1GiB,512MiB] [--keep FOLDER] [LOG...]

Each log is written, analyzed once under each limit, and deleted.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from timing import OPTRACE, run

EPOCH_US = 1_800_000_000 * 10**6
JOBS_AT_ONCE = 2**18
SPANS_IN_A_LINE = 512  # the collector's usual batch

# For each: what it is, its flags, and how many times fewer rows it gets, as its rows are long.
LOGS = {
    "numbered.csv": ("events with whole numbers as ids", [], 1),
    "named.csv": ("events with 32 hex digits as ids, starts and a label", [], 1),
    "named.parquet": ("the same, Parquet", [], 1),
    "named.jsonl": ("the same, JSON Lines", [], 2),
    "shuffled.parquet": ("the same, Parquet in no order", [], 1),
    "reused.csv": ("events with 8 ids in all", [], 1),
    "anonymous.csv": ("events with no ids", [], 1),
    "lifecycle.csv": ("XES as CSV, with --stations", ["--stations", "activity"], 1),
    "jmeter.jtl": ("JMeter, with transactions and sub-results", [], 1),
    "jmeter.xml": ("JMeter XML", [], 4),
    "otlp.jsonl": ("OTLP spans", [], 4),
    "otlp.json": ("the same, as one document", [], 4),
}


def queue(jobs: int) -> Iterator[tuple]:
    """The number, arrival, start and completion of the jobs of one server, in microseconds."""
    import numpy as np

    rng, now = np.random.default_rng(0), EPOCH_US
    for first in range(0, jobs, JOBS_AT_ONCE):
        size = min(JOBS_AT_ONCE, jobs - first)
        gaps, service = (rng.exponential(mean, size).astype(int) + 1 for mean in (25_000, 20_000))
        arrival, work = now + gaps.cumsum(), service.cumsum()
        end = work + np.maximum.accumulate(arrival - (work - service))
        now = end[-1]
        yield first + np.arange(size), arrival, end - service, end


def text(*terms):
    """Strings and arrays, joined row by row."""
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = (term if isinstance(term, str) else pa.array(term).cast("str") for term in terms)
    return pc.binary_join_element_wise(*cells, "")


def words(choices, indexes):
    import pyarrow as pa

    return pa.array(choices).take(indexes)


def hex_ids(numbers, digits: int = 32):
    import numpy as np
    import pyarrow as pa

    mixed = np.outer(numbers + 1, [0x1E3779B97F4A7C15, 0x2545F4914F6CDD1D][: digits // 16])
    return pa.array(np.frombuffer(mixed.tobytes().hex().encode(), f"S{digits}")).cast("str")


def events(kind: str, rows: int) -> Iterator[dict]:
    import numpy as np

    stages = [0, 1, 2] if kind in ("named", "shuffled") else [0, 2]
    for number, *times in queue(rows // len(stages)):
        time = np.concatenate([times[stage] for stage in stages])
        order = np.argsort(time, kind="stable")
        job, stage = number[order % len(number)], np.array(stages)[order // len(number)]
        table = {"time": time[order], "event": words(["arrival", "start", "completion"], stage)}
        if len(stages) == 3:
            table |= {"job_id": hex_ids(job), "tenant": words(["red", "green", "blue"], job % 3)}
        elif kind != "anonymous":
            table["job_id"] = job % 8 if kind == "reused" else job
        yield table


def shuffled(rows: int) -> Iterator[dict]:
    import numpy as np
    import pyarrow as pa

    table = pa.concat_tables(map(pa.table, events("shuffled", rows)))
    table = table.set_column(2, "job_id", table["job_id"].cast("large_string")).combine_chunks()
    for some in np.array_split(np.random.default_rng(0).permutation(len(table)), 1 + rows // 2**20):
        own = table.take(some)
        yield own.set_column(2, "job_id", own["job_id"].cast("str"))


def lifecycle(rows: int) -> Iterator[dict]:
    """Each case is reviewed by the one server, and then shipped with no wait."""
    import numpy as np

    for number, arrival, start, end in queue(rows // 5):
        time = np.concatenate([arrival, start, end, end + 500, end + 9000 + number % 977])
        order = np.argsort(time, kind="stable")
        stage = order // len(number)
        yield {
            "case:concept:name": text("case-", number[order % len(number)]),
            "concept:name": words(["review"] * 3 + ["ship"] * 2, stage),
            "lifecycle:transition": words(["schedule", *["start", "complete"] * 2], stage),
            "time:timestamp": time[order].astype("M8[us]"),
        }


def jmeter(rows: int) -> Iterator[dict]:
    """Each of 64 threads logs a page, its two sub-results, and the transaction around it."""
    import numpy as np

    for number, arrival, _, end in queue(rows // 4):
        stamp, length = arrival // 1000, end // 1000 - arrival // 1000
        kind, half = np.tile(np.arange(4), len(number)), length // 2
        summary = "Number of samples in transaction : 1; number of failing samples : 0"
        yield {
            "timeStamp": np.column_stack([stamp, stamp, stamp + half, stamp]).ravel(),
            "elapsed": np.column_stack([length, half, length - half, length]).ravel(),
            "label": words(["home", "home-0", "home-1", "visit"], kind),
            "responseCode": np.full(len(kind), 200),
            "responseMessage": words(["OK", "OK", "OK", summary], kind),
            "threadName": text("Thread Group 1-", np.repeat(number % 64 + 1, 4)),
            "success": np.full(len(kind), True),
        }


def jmeter_xml(rows: int) -> Iterator:
    yield text(['<?xml version="1.0" encoding="UTF-8"?>\n<testResults version="1.2">\n'])
    for number, arrival, _, end in queue(rows):
        yield text(
            *('<httpSample t="', end // 1000 - arrival // 1000, '" ts="', arrival // 1000),
            *('" s="true" lb="home" rc="200" tn="Thread Group 1-', number % 64 + 1, '"/>\n'),
        )
    yield text(["</testResults>\n"])


def otlp(rows: int) -> Iterator:
    """A server span for each request, and a client span inside it."""
    import numpy as np

    head = (
        '{"resourceSpans":[{"resource":{"attributes":[{"key":"service.name","value":'
        '{"stringValue":"shop"}}]},"scopeSpans":[{"scope":{"name":"http"},"spans":['
    )
    for number, arrival, start, end in queue(rows // 2):

        def span(own, parent, kind, since, trace=hex_ids(number), until=end):  # noqa: B008
            return text(
                *('{"traceId":"', trace, '","spanId":"', own, '","parentSpanId":"', parent),
                *(f'","name":"GET /item","kind":{kind},"startTimeUnixNano":"', since * 1000),
                *('","endTimeUnixNano":"', until * 1000, '","attributes":[{"key":'),
                '"http.response.status_code","value":{"intValue":"200"}}],"status":{}}',
            )

        outer, inner = hex_ids(2 * number, 16), hex_ids(2 * number + 1, 16)
        opens = np.arange(len(number)) % (SPANS_IN_A_LINE // 2) == 0
        yield text(
            words(["", head], opens.astype(int)),
            *(span(inner, outer, 3, start), ",", span(outer, "", 2, arrival)),
            words([",", "]}]}]}\n"], np.append(opens[1:], True).astype(int)),
        )


def otlp_document(rows: int) -> Iterator:
    import pyarrow.compute as pc

    yield text(['{"resourceSpans":['])
    for block in otlp(rows):
        yield pc.replace_substring(
            pc.replace_substring(block, '{"resourceSpans":[', ""), "]}\n", ","
        )
    yield text(["{}]}"])


def json_lines(tables: Iterator[dict]) -> Iterator:
    for table in tables:
        time, *others = table.items()
        terms = (term for name, cells in others for term in (f',"{name}":"', cells, '"'))
        yield text('{"time":', time[1], *terms, "}\n")


def generate(path: Path, rows: int) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq
    from pyarrow import csv

    makers = {"shuffled": shuffled, "lifecycle": lifecycle, "jmeter": jmeter, "otlp": otlp}
    make = {".xml": jmeter_xml, ".json": otlp_document}.get(path.suffix, makers.get(path.stem))
    blocks = make(rows) if make else events(path.stem, rows)
    unfinished, writer = path.with_suffix(".part"), None
    with unfinished.open("wb") as file, ExitStack() as stack:
        for block in json_lines(blocks) if path.name == "named.jsonl" else blocks:
            if isinstance(block, pa.Array):
                file.write(block.buffers()[2][: pc.sum(pc.binary_length(block)).as_py()])
                continue
            table = pa.table(block)
            if path.suffix == ".parquet":
                writer = writer or stack.enter_context(pq.ParquetWriter(file, table.schema))
                writer.write_table(table)
            else:
                file.write(b"" if file.tell() else ",".join(table.column_names).encode() + b"\n")
                csv.write_csv(
                    table, file, csv.WriteOptions(include_header=False, quoting_style="none")
                )
    unfinished.rename(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="*", default=list(LOGS), metavar="LOG", help=", ".join(LOGS))
    parser.add_argument("--rows", type=int, default=30_000_000)
    parser.add_argument("--limits", default="1GiB,512MiB")
    parser.add_argument("--keep", type=Path, help="keep the logs in this folder")
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.write:
        return generate(given.write, given.rows)
    limits = given.limits.split(",")
    print(f"| Log | Rows | Size | {' | '.join(f'`--memory-limit {m}`' for m in limits)} |")
    print("|---" * (3 + len(limits)) + "|")
    for name in given.logs:
        title, flags, fewer = LOGS[name]
        with tempfile.TemporaryDirectory() as temporary:
            path = (given.keep or Path(temporary)).resolve() / str(given.rows) / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists():  # by a child process, whose memory the runs do not inherit
                rows = ["--rows", str(given.rows // fewer)]
                subprocess.run([sys.executable, __file__, "--write", path, *rows], check=True)
            command = [*OPTRACE, name, "--json", *flags, "--memory-limit"]
            timings = [run([*command, limit], path.parent) for limit in limits]
            read, size = json.loads(timings[0].output)["input"], path.stat().st_size
        cells = " | ".join(f"{one.seconds:.1f} s, {one.peak:,.0f} MiB" for one in timings)
        print(f"| {title} | {read['rows'] / 1e6:.1f} million | {size / 1e9:.1f} GB | {cells} |")
    return None


if __name__ == "__main__":
    main()
