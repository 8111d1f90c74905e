"""Writes jobs as the lines of a web server's log."""

from string import Formatter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_NGINX = (
    '{client} - - [{ended} +0000] "GET {path}?id={item} HTTP/1.1" 200 {size} '
    '"https://shop.example/" "{agent}" msec={msec} rt={seconds}'
)
LINES = {
    ".nginx": _NGINX,
    ".rotated": _NGINX,
    ".hourly": _NGINX,
    ".haproxy": "Jan 15 08:00:00 lb haproxy[811]: {client}:41000 [{began}] web app/s1 "
    '0/0/0/{ms}/{ms} 200 {size} - - ---- 4/4/3/3/0 0/0 "GET {path}?id={item} HTTP/1.1"',
    ".jsonl": '{{"msec":{msec},"remote_addr":"{client}","request":"GET {path}?id={item} HTTP/1.1",'
    '"status":200,"body_bytes_sent":{size},"http_user_agent":"{agent}","request_time":{seconds}}}',
}
_AGENTS = [
    "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) "
    "Chrome/140.0.0.0 Safari/537.36",
]


def lines_of(jobs: pa.Table, line: str) -> pa.Buffer:
    began, ended = ((jobs[n].to_numpy() * 1000).astype(np.int64) for n in ("arrival", "completion"))
    rng = np.random.default_rng(began[0])

    def any_of(texts):
        return pa.array(texts).take(rng.integers(len(texts), size=len(jobs)))

    def as_seconds(ms):
        return pa.array(ms / 1000).cast(pa.decimal128(13, 3))

    def as_date(times):
        return pc.strftime(pa.array(times), "%d/%b/%Y:%H:%M:%S")

    fields = {
        "client": lambda: any_of([f"203.0.113.{host}" for host in range(1, 255)]),
        "agent": lambda: any_of(_AGENTS),
        "path": lambda: any_of(["/item", "/search", "/cart/add"]),
        "item": lambda: pa.array(rng.integers(10**6, size=len(jobs))),
        "size": lambda: pa.array(rng.integers(200, 20_000, size=len(jobs))),
        "began": lambda: as_date(began.astype("M8[ms]")),
        "ended": lambda: as_date((ended // 1000).astype("M8[s]")),
        "msec": lambda: as_seconds(ended),
        "seconds": lambda: as_seconds(ended - began),
        "ms": lambda: pa.array(ended - began),
    }
    texts = []
    for text, name, *_ in Formatter().parse(line):
        texts += [text, fields[name]().cast("str")] if name else [text]
    lines = pc.binary_join_element_wise(*texts, "\n", "")
    return lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()]
