"""The registry of log formats. Where two match the same lines, the earlier one is taken."""

from functools import lru_cache
from importlib import import_module

from optrace.errors import OptionError
from optrace.read.columns.outcomes import USUAL_OUTCOMES, Outcomes
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Format
from optrace.read.formats import custom, har, spans, vllm
from optrace.read.formats.documents import gathered, streamed
from optrace.read.sources.text import Text
from optrace.read.tables.json_records import JsonDocument, json_form
from optrace.wording import quoted

# Each is a module in this folder with a tuple FORMATS. Add a line here for a new one.
_MODULES = (
    "haproxy",
    "proxies",
    "aws",
    "uwsgi",
    "access",
    "nginx_keyed",
    "w3c",
    "jmeter",
    "gatling",
    "load_tests",
    "har",
    "vllm",
    "schedulers",
    "pbs",
    "workflows",
    "storage",
    "databases",
    "spans",
    "lifecycle",
)

FORMATS: tuple[Format, ...] = tuple(
    fmt for module in _MODULES for fmt in import_module(f"{__name__}.{module}").FORMATS
)

TABLE_KINDS = ("table", "csv", "tsv", "json", "jsonl", "parquet", "arrow", "xlsx", "ods")
"""As --format, each of these means: an ordinary table, whatever else it looks like."""


def outcomes_of(name: str) -> Outcomes:
    """The outcomes of the format with this name, or the usual ones."""
    return next((fmt.outcomes for fmt in FORMATS if fmt.name == name), USUAL_OUTCOMES)


def json_records(text: Text) -> Records | None:
    """The records of a JSON file, however deep it keeps its jobs; None if it is not JSON."""
    if (form := json_form(text)) is None:
        return None
    layouts = (*spans.LAYOUTS, *har.LAYOUTS, *vllm.LAYOUTS)
    long = (streamed(text, layout) for layout in layouts if form is JsonDocument)
    if found := next(filter(None, long), None):
        return found
    records = form(text)
    return next(filter(None, (gathered(records, layout) for layout in layouts)), records)


@lru_cache(maxsize=16)
def formats_for(wanted: str | None) -> tuple[Format, ...]:
    """The formats that a value of --format allows. "haproxy" stands for "haproxy-http" too."""
    if wanted is None:
        return FORMATS
    if wanted in TABLE_KINDS:
        return ()
    named = tuple(f for f in FORMATS if f"{f.name}-".startswith(f"{wanted.lower()}-"))
    if named:
        return named
    if fmt := custom.described_by(wanted):
        return (fmt,)
    names = ", ".join(dict.fromkeys(fmt.name for fmt in FORMATS))
    raise OptionError(
        f"--format {quoted(wanted)} is unknown. Use one of {names} or csv; or give an nginx "
        "log_format, an Apache LogFormat, or a regular expression with named groups. "
        "Put it in single quotes, so that the shell leaves each $ alone."
    )
