"""k6 and vegeta."""

from optrace.read.columns.spec import Format, NotJobs, col
from optrace.read.formats import web
from optrace.read.tables.delimited import headerless

_K6_METRIC = "^http_req_duration$"
_K6_TAGS = ("name", "method", "status", "scenario")
_VEGETA_TIMES = {"arrival": col("timestamp"), "response": col("latency", unit="ns")}
_VEGETA_LABELS = {
    "status": col("code"),
    "method": col("method"),
    "path": web.path("url"),
    "attack": col("attack"),
}
_VEGETA_COLUMNS = (
    "timestamp code latency bytes_out bytes_in error body attack seq method url headers"
)

FORMATS = (
    Format(
        name="k6-csv",
        title="k6 results",
        stamp="end",
        kinds=("csv", "tsv", "xlsx", "ods", "dataframe", "parquet"),
        columns=("metric_name",),
        times={"completion": col("timestamp"), "response": col("metric_value", unit="ms")},
        not_jobs=(NotJobs("other metrics", col("metric_name"), _K6_METRIC, unless=True),),
        labels={tag: col(tag) for tag in _K6_TAGS},
        finer_stamps="For finer stamps, run k6 with:\nK6_CSV_TIME_FORMAT=unix_micro",
    ),
    Format(
        name="k6-json",
        title="k6 results",
        stamp="end",
        kinds=("jsonl", "json"),
        columns=("metric", "type"),
        times={"completion": col("data.time"), "response": col("data.value", unit="ms")},
        not_jobs=(
            NotJobs("other metrics", col("metric"), _K6_METRIC, unless=True),
            NotJobs("other metrics", col("type"), "^Point$", unless=True),
        ),
        labels={tag: col(f"data.tags.{tag}") for tag in _K6_TAGS},
    ),
    Format(
        name="vegeta-csv",
        title="vegeta results",
        stamp="start",
        signature=r"^\d{19},\d{1,3},\d+,\d+,\d+,",
        records=headerless(_VEGETA_COLUMNS.split()),
        times=_VEGETA_TIMES,
        labels=_VEGETA_LABELS,
    ),
    Format(
        name="vegeta-json",
        title="vegeta results",
        stamp="start",
        kinds=("jsonl", "json"),
        columns=("seq", "code", "bytes_in"),
        times=_VEGETA_TIMES,
        labels=_VEGETA_LABELS,
    ),
)
