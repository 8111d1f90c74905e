"""Small seeded logs in which a job is spread over several rows."""

import json
import re

import numpy as np
import pandas as pd
from support import many_servers


def event_log(seed, ids, shuffled=False, size=400):
    """`ids` is how many there are, "unique", or None. Times are whole ms, and often tie."""
    rng = np.random.default_rng(seed)
    arrival, start, end = many_servers(rng.integers(0, 11, size), rng.integers(0, 24, size), 3)
    job = np.arange(size) if ids == "unique" else rng.integers(0, ids or 1, size)
    job = np.char.add(rng.choice(["j", "j", "j", " j"], size), job.astype(str))
    server = rng.choice(["a", "b", "c"], size)
    endings = rng.choice(["completion", "failed", "rejected"], size, p=[0.94, 0.03, 0.03])
    stages = [
        (arrival, "arrival", "", 1),
        (arrival + 1, "queued", "", 0.1),
        (start, "start", server, 0.9),
        (end, endings, server, 1),
    ]
    events = pd.concat(
        pd.DataFrame({"time": time / 1000, "event": word, "job": job, "server": by}).sample(
            frac=share, random_state=seed
        )
        for time, word, by, share in stages
    ).sort_values("time", kind="stable")[20:-20]
    events = events.sample(frac=1, random_state=seed) if shuffled else events
    return events if ids else events.drop(columns="job")


def dirty(text, seed, faults=40):
    """CSV with lines lost, repeated, damaged and blank, and with its last line cut."""
    rng = np.random.default_rng(seed)
    lines = text.splitlines()
    for at in rng.integers(30, len(lines) - faults - 5, faults).tolist():
        cells = lines[at].split(",")
        cells[rng.integers(min(len(cells), 4))] = rng.choice(["", "soon"])
        choices = [[], [lines[at]] * 2, [",".join(cells)], ["", lines[at]], [lines[at][:4]]]
        lines[at : at + 1] = choices[rng.integers(len(choices))]
    return "\n".join(lines)[: -int(rng.integers(1, 12))]


def _batches_of_spans(rng, seed, form, size):
    """Traces of a root, and below it a call of another service."""
    arrival, _, end = many_servers(rng.integers(1, 9000, size), rng.integers(9, 9000, size), 2)
    for first in range(0, size, 3):
        spans = []
        for job in range(first, first + 3):
            since, until = (1_800_000_000 * 10**6 + int(t[job]) for t in (arrival, end))
            late_server = 2 if seed % 2 or job >= size - 90 else 1
            spans += [
                (f"{job:032x}", "b", "a", "store", 3, since + 2, until - 2),
                (f"{job:032x}", "a", "", "shop", late_server, since, until),
            ]
        yield from _SPAN_WRITERS[form](spans)


def span_document(seed, form, size=300):
    """The traces as the one document that an API gives."""
    batches = list(_batches_of_spans(np.random.default_rng(seed), seed, form, size))
    if form == "otlp":
        return {"resourceSpans": [one for batch in batches for one in batch["resourceSpans"]]}
    return {"data": batches, "total": 0, "errors": None} if form == "jaeger" else batches


def span_lines(seed, form, size=300):
    """The traces as JSON Lines. A few are odd."""
    rng = np.random.default_rng(seed)
    lines = list(map(json.dumps, _batches_of_spans(rng, seed, form, size)))
    odd = [
        lambda line: line[: len(line) // 2],
        lambda _: '{"resourceMetrics": []}',
        lambda line: re.sub(r"18\d{14,}", "0", line, count=2),
        lambda line: re.sub(r'"?18\d{14,}"?', "null", line, count=1),
        lambda line: re.sub(r'"(18\d{14,})"', r"\1", line),
        lambda line: re.sub(r'"kind": (\d)', '"kind": "SPAN_KIND_CLIENT"', line, count=1),
        lambda line: line.replace('"spans": [', '"spans": [null, {}, '),
        lambda line: line.replace("scopeSpans", "instrumentationLibrarySpans"),
        lambda line: line.replace("resourceSpans", "batches"),
        lambda line: line.replace("service.name", "other", 1).replace("serviceName", "other"),
        lambda line: line.replace('"traceId"', '"trace"', 1),
    ]
    for at, change in zip(rng.permutation(len(lines) - 30) + 5, odd, strict=False):
        lines[at] = change(lines[at])
    return "\n".join(lines)[:-3]


def _otlp(spans):
    def resource(service):
        own = [
            {"traceId": trace, "spanId": span, "parentSpanId": parent, "name": "GET", "kind": kind}
            | {"startTimeUnixNano": f"{since}000", "endTimeUnixNano": f"{until}000"}
            for trace, span, parent, name, kind, since, until in spans
            if name == service
        ]
        named = {"key": "service.name", "value": {"stringValue": service}}
        attributes = [{"key": "pid", "value": {"intValue": "7"}}, named]
        return {"resource": {"attributes": attributes}, "scopeSpans": [{"spans": own}, {}]}

    yield {"resourceSpans": [resource("store"), resource("shop")]}


def _zipkin(spans):
    for trace, span, parent, service, kind, since, until in spans:
        yield (
            {"traceId": trace, "id": span, "timestamp": since, "duration": until - since}
            | {
                "localEndpoint": {"serviceName": service},
                "kind": {2: "SERVER", 3: "CLIENT"}.get(kind),
            }
            | ({"parentId": parent} if parent else {})
        )


def _jaeger(spans):
    own = [
        {"traceID": trace, "spanID": span, "startTime": since, "duration": until - since}
        | {"processID": service, "references": [{"spanID": parent}] if parent else []}
        | {"tags": [{"key": "span.kind", "value": "server"}] if kind == 2 else []}
        for trace, span, parent, service, kind, since, until in spans
    ]
    yield {"spans": own, "processes": {name: {"serviceName": name} for name in ("shop", "store")}}


_SPAN_WRITERS = {"otlp": _otlp, "zipkin": _zipkin, "jaeger": _jaeger}


def lifecycle_log(seed, cases, shuffled=False, size=400):
    """XES columns. `cases` is how many case ids there are; fewer than `size` are used again."""
    rng = np.random.default_rng(seed)
    arrival, start, end = many_servers(rng.integers(0, 11, size), rng.integers(0, 24, size), 3)
    case, activity = np.arange(size) // 2 % cases, np.tile(["check", "ship"], size // 2)
    clerk = rng.choice(["ann", "bo", "-"], size)
    stages = [
        (arrival, activity, "schedule", 0.8 if seed % 3 else 0),
        (arrival, activity, "assign", 0.1),
        (start, activity, "start", 0.95),
        (end, activity, rng.choice(["complete", "ate_abort"], size, p=[0.95, 0.05]), 0.98),
        (end, np.where(np.arange(size) > size // 2, "file", "note"), "complete", 0.1),
    ]
    events = pd.concat(
        pd.DataFrame(
            {"case:concept:name": case, "concept:name": name, "lifecycle:transition": word}
            | {"time:timestamp": pd.to_datetime(time + 1.8e9, unit="s"), "org:resource": clerk}
        ).sample(frac=share, random_state=seed + index)
        for index, (time, name, word, share) in enumerate(stages)
    ).sort_values("time:timestamp", kind="stable")[20:-20]
    return events.sample(frac=1, random_state=seed) if shuffled else events


def jmeter_log(seed, threads, at_end=False, size=300):
    """Pages with sub-results, named either way, and transactions of which some have no samples."""
    rng = np.random.default_rng(seed)
    rows, clock = [], np.full(threads, 1_800_000_000_000)
    for page in range(size):
        thread, label = page % threads, f"page{rng.integers(4)}"
        start, length = clock[thread] + rng.integers(-3, 30), int(rng.integers(2, 90))
        length *= 60 if page == size // 3 else 1
        own = [(start, length, label, "OK", 0)]
        named = rng.choice([f"{label}-{{}}", "http://shop/{}", ""])
        if named:
            own += [
                (start + k * (length // 3), length // 3, named.format(k), "OK", 0) for k in range(3)
            ]
        if rng.random() < 0.5:
            idle = rng.integers(0, 400)
            summary = (start - idle, length, "visit", "Number of samples in transaction : 1", idle)
            own = [*own, summary] if rng.random() < 0.8 else [summary]
        clock[thread] = start + length
        late = rng.integers(0, 200, len(own)).cumsum() * (seed % 2)
        rows += [
            (start + length + lag, since + stay * at_end, stay, *rest, f"group 1-{thread}")
            for lag, (since, stay, *rest) in zip(late, own, strict=True)
        ]
    names = [
        "written",
        "timeStamp",
        "elapsed",
        "label",
        "responseMessage",
        "IdleTime",
        "threadName",
    ]
    return pd.DataFrame(rows, columns=names).sort_values("written", kind="stable")[names[1:]]
