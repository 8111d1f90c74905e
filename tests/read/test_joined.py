"""Logs whose rows must meet other rows give the same jobs whole, in chunks and on Dask."""

import gzip
import json

import pandas as pd
import pytest
from joined_logs import dirty, event_log, jmeter_log, lifecycle_log, span_document, span_lines
from support import assert_same, in_tiny_pieces

import optrace
from optrace.read import limits


def outcome(source, **options):
    try:
        trace = optrace.read_trace(source, **options)
    except optrace.InputError as fault:
        return str(fault)
    return trace.table.to_pydict(), trace.table.schema, trace.input, trace.clock, trace.paired


def same_in_chunks(source, chunk=2000, block=70, **options):
    """With a limit so low that a log which is read whole would say so."""
    whole = outcome(source, **options)
    with in_tiny_pieces(chunk, block):
        chunked = outcome(source, memory_limit="1KiB", **options)
    assert chunked == whole
    return whole if isinstance(whole, str) else whole[2]


def same_report(path, client, **options):
    whole = optrace.analyze(path, **options).to_dict()
    with in_tiny_pieces(8000, 200, 1000):
        assert_same(optrace.analyze(path, memory_limit="1KiB", **options).to_dict(), whole)
        assert_same(optrace.analyze(path, scheduler=client, **options).to_dict(), whole)


def saved(frame, path):
    if path.suffix == ".parquet":
        frame.to_parquet(path, index=False, row_group_size=100)
    elif path.suffix == ".jsonl":
        frame.to_json(path, orient="records", lines=True)
    else:
        frame.to_csv(path, index=False)
    return path


@pytest.mark.parametrize("ids", [None, 1, 3, 40, "unique"])
@pytest.mark.parametrize("seed", range(4))
def test_dirty_events(ids, seed, write):
    text = dirty(event_log(seed, ids, shuffled=seed == 1).to_csv(index=False), seed)
    path = write(gzip.compress(text.encode()) if seed == 2 else text)
    read = same_in_chunks(path, **({"initial": 200} if seed == 3 else {}))
    assert read.skipped
    assert read.initial
    assert read.jobs > 300


@pytest.mark.parametrize("suffix", ["parquet", "jsonl", "csv.gz"])
@pytest.mark.parametrize("ids", [None, 2, "unique"])
def test_events_in_several_files(suffix, ids, tmp_path):
    events = event_log(7, ids)
    if ids:
        events["job"] = pd.factorize(events["job"])[0]
    saved(events[500:], tmp_path / f"a.{suffix}")
    saved(events[:500].drop(columns="server"), tmp_path / f"b.{suffix}")
    assert same_in_chunks(tmp_path).rows == len(events)


def test_a_reused_id_pairs_first_in_first_out(write):
    rows = [f"{t}.5,{word},7\n" for t in range(900) for word in ("arrival", "completion")]
    path = write("time,event,job\n" + "".join(rows) + "2000.5,completion,7\n")
    with in_tiny_pieces():
        jobs = optrace.read_trace(path).table.to_pandas().sort_values("completion")
    assert jobs["arrival"].isna().tolist() == [True] + [False] * 900
    assert (jobs["completion"] - jobs["arrival"])[1:-1].unique().tolist() == [10**9]


def test_a_late_arrival_shows_that_a_start_is_no_arrival(write):
    rows = [f"{t},start,{t}\n{t}.5,end,{t}\n" for t in range(900)]
    path = write("time,event,job\n" + "".join(rows) + "901,arrival,x\n902,end,x\n")
    assert same_in_chunks(path).initial == 900


@pytest.mark.parametrize("ids", [None, 2, "unique"])
@pytest.mark.parametrize("options", [{"initial": 0}, {"strict": True}])
def test_events_are_refused_alike(ids, options, write):
    path = write(dirty(event_log(0, ids).to_csv(index=False), 0))
    assert next(iter(options)) in same_in_chunks(path, **options)


@pytest.mark.parametrize("ids", [None, 2, "unique"])
def test_the_report_on_events(ids, client, write):
    path = write(dirty(event_log(5, ids).to_csv(index=False), 5))
    same_report(path, client)


@pytest.mark.parametrize("form", ["otlp", "zipkin", "jaeger"])
@pytest.mark.parametrize(("seed", "options"), [(0, {}), (1, {}), (2, {"spans": "root"})])
def test_spans(form, seed, options, write):
    """Read whole, so small a log is flattened by Python; in chunks, by Arrow."""
    read = same_in_chunks(write(span_lines(seed, form)), 4000, **options)
    assert read.format == form
    assert 70 < read.jobs <= 90 if seed == 0 else read.jobs > 270


def test_the_report_on_spans(client, write):
    same_report(write(span_lines(1, "otlp")), client, stations="service")


def _resource_last(document):
    return {"batches": [dict(reversed(one.items())) for one in document["resourceSpans"]]}


def _archive(spans):
    entries = [
        {"startedDateTime": str(pd.Timestamp(span["timestamp"], unit="us", tz="UTC"))}
        | {"time": span["duration"] / 1000, "request": {"url": "https://shop.example/é"}}
        for span in spans
    ]
    return {"log": {"version": "1.2", "pages": [{"id": "1"}], "entries": entries, "comment": ""}}


DOCUMENTS = {
    "otlp": ("otlp", lambda document: document),
    "otlp, wrapped": ("otlp", lambda document: {"result": document}),
    "otlp, resource last": ("otlp", _resource_last),
    "jaeger": ("jaeger", lambda document: document),
    "zipkin": ("zipkin", lambda spans: spans),
    "zipkin, by trace": ("zipkin", lambda spans: [spans[i : i + 2] for i in range(0, 600, 2)]),
    "har": ("zipkin", _archive),
}


@pytest.mark.parametrize("name", DOCUMENTS)
@pytest.mark.parametrize(("seed", "indent"), [(0, 1), (1, None)])
def test_a_long_document_is_never_held(name, seed, indent, write, monkeypatch):
    form, reshaped = DOCUMENTS[name]
    path = write(json.dumps(reshaped(span_document(seed, form)), indent=indent))
    whole = outcome(path)
    assert whole[2].rows == 600
    monkeypatch.setattr(limits, "DOCUMENT_BYTES", 20_000)
    assert "larger than the limit" in outcome(path)
    with in_tiny_pieces():
        assert outcome(path, memory_limit="1KiB") == whole


@pytest.mark.parametrize("form", ["otlp", "jaeger"])
def test_the_report_on_a_document_of_spans(form, client, write):
    same_report(write(json.dumps(span_document(1, form))), client, stations="service")


def test_a_folder_of_short_documents_is_read_one_at_a_time(write):
    paths = [write(json.dumps(span_document(1, "jaeger", 30)), f"{n}.json") for n in range(3)]
    assert same_in_chunks(paths, chunk=10**6).rows == 180


@pytest.mark.parametrize("cases", [1, 7, 400])
@pytest.mark.parametrize("seed", range(3))
def test_dirty_lifecycle_events(cases, seed, write):
    text = dirty(lifecycle_log(seed, cases, shuffled=seed == 2).to_csv(index=False), seed)
    read = same_in_chunks(write(text), 4000, 40)
    assert (read.format, bool(read.skipped), read.jobs > 300) == ("lifecycle", True, True)


@pytest.mark.parametrize(
    ("names", "paired_by"),
    [
        ({"concept:name": "desk"}, '"case:concept:name" and "desk"'),
        ({"case:concept:name": "ticket"}, '"concept:name" and "ticket"'),
        ({"case:concept:name": "ticket", "concept:name": "desk"}, '"ticket" and "desk"'),
    ],
)
def test_the_columns_that_pair_lifecycle_events_are_found(names, paired_by, tmp_path):
    events = lifecycle_log(1, 400).rename(columns=names).assign(**{"org:resource": "ann"})
    events = events[~events.iloc[:, 1].isin(["file", "note"])]
    first = events.iloc[:, 2].replace("ate_abort", "complete")
    counts = pd.crosstab([events.iloc[:, 0], events.iloc[:, 1]], first)
    whole = counts.index[counts["start"] == counts["complete"]]
    events = events[events.set_index(list(events.columns[:2])).index.isin(whole)]
    saved(events[:400], tmp_path / "a.parquet")
    saved(events[400:], tmp_path / "b.parquet")
    assert f"Starts and ends were paired by {paired_by}." in same_in_chunks(tmp_path).notes


def test_the_report_on_lifecycle_events(client, tmp_path):
    same_report(saved(lifecycle_log(1, 400), tmp_path / "log.csv"), client, stations="activity")


@pytest.mark.parametrize("threads", [1, 5, 300])
@pytest.mark.parametrize("seed", range(4))
def test_dirty_jmeter_results(threads, seed, write):
    rows = jmeter_log(seed, threads, at_end=seed >= 2)
    rows = rows.sample(frac=1, random_state=0) if (seed, threads) == (0, 5) else rows
    read = same_in_chunks(write(dirty(rows.to_csv(index=False), seed)), 1500, 40)
    assert {"transaction summaries", "sub-samples"} <= {one.reason for one in read.ignored_rows}
    if threads == 1:
        assert ("completion" in read.columns) == (seed >= 2)


def test_jmeter_results_of_machines_side_by_side(client, tmp_path):
    for seed in range(3):
        saved(jmeter_log(seed, 4, size=120), tmp_path / f"{seed}.jtl")
    same_in_chunks(tmp_path)
    same_report(tmp_path, client)


@pytest.mark.parametrize("line_end", ["\n", ""])
def test_jmeter_xml(line_end, write):
    samples = (
        f'<httpSample ts="{row.timeStamp}" t="{row.elapsed}" tn="{row.threadName}">'
        f"{'<sample/>' * (row.Index % 7 == 0)}</httpSample>{line_end}"
        for row in jmeter_log(0, 3, size=500).itertuples()
    )
    read = same_in_chunks(write("<testResults>\n" + "".join(samples)), 8000)
    assert (read.format, read.jobs > 1000, read.ignored > 100) == ("jmeter-xml", True, True)
