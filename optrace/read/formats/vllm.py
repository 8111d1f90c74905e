"""The result of vLLM's serving benchmark, which keeps a list for each field of its requests."""

from collections.abc import Iterator
from itertools import zip_longest
from math import fsum
from typing import Any

from optrace.options import Options
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Format, col
from optrace.read.formats.documents import DocumentLayout, Row, at
from optrace.read.formats.hooks import JSON_KINDS, holds
from optrace.read.rows import NoJobsError, Rows

_LISTS = ("start_times", "latencies", "ttfts", "itls", "errors", "input_lens", "output_lens")
_LABELS = ("status", "model", "input_tokens", "output_tokens")


def _seconds(*terms: Any) -> str | None:
    """The sum of some JSON numbers; None unless it is above zero."""
    try:
        total = fsum(map(float, terms))
    except (TypeError, ValueError, OverflowError):
        return None
    return f"{total:.9f}" if total > 0 else None


def _requests(document: Any) -> Iterator[Row]:
    lists = [found if isinstance(found := at(document, key), list) else [] for key in _LISTS]
    if not (lists[0] and (lists[1] or lists[2])):
        return
    for start, latency, first_token, gaps, error, tokens_in, tokens_out in zip_longest(*lists):
        stay = _seconds(latency) or _seconds(first_token, *(gaps if isinstance(gaps, list) else ()))
        status = "failed" if error else "ok"
        yield start, stay, status, at(document, "model_id"), tokens_in, tokens_out


def _skip_untimed(fmt: Format, rows: Rows, _: Options) -> tuple[Format, Rows]:
    untimed = holds(rows, "status", "failed") & ~holds(rows, "latency", ".")
    return fmt, rows.skipping(untimed, "failed before its first token, at an unknown time")


def _refuse_summary(fmt: Format, records: Records, _: Options) -> Format:
    raise NoJobsError(
        f"{records.origin.name}: this benchmark result has no start_times list, so it does not say "
        "when each request ran.\nWith a vLLM that saves that list, run `vllm bench serve` again "
        "and add:\n--save-result --save-detailed"
    )


LAYOUTS = (DocumentLayout("vllm", "request", ("start_times", "latency", *_LABELS), _requests),)

FORMATS = (
    Format(
        name="vllm",
        title="a vLLM benchmark result",
        stamp="start",
        kinds=("vllm",),
        times={
            "arrival": col("start_times", unit="s"),
            "response": col("latency", unit="s", title="ttfts + itls"),
        },
        labels={name: col(name) for name in _LABELS},
        refine=_skip_untimed,
        uses=("status",),
    ),
    Format(
        name="vllm",
        title="a vLLM benchmark result",
        kinds=JSON_KINDS,
        columns=("completed", "total_input_tokens", "request_throughput"),
        times={},
        adapt=_refuse_summary,
    ),
)
