"""The list of formats, from their registry."""

from optrace.read.formats import FORMATS
from optrace.report.terminal.page import Page


def format_rows() -> list[list[str]]:
    """For each format: its name, what its stamp marks, and its labels."""
    distinct = {form.name: form for form in reversed(FORMATS)}
    names = dict.fromkeys(form.name for form in FORMATS)
    return [[name, distinct[name].stamp, ", ".join(distinct[name].labels)] for name in names]


def show_formats(page: Page) -> None:
    page.heading("Logs that are recognized from their content")
    page.table(["--format", "the stamp marks", "labels"], format_rows(), "<<<")
    page.heading("Tables")
    page.sentence(
        "CSV with commas, semicolons, tabs, pipes or aligned spaces; xlsx, xls and ods; JSON and "
        "JSON Lines; key=value lines; Parquet and Arrow IPC. One row for each job or for each "
        "event. Any file may be compressed with gzip, bzip2, xz, zstd, lz4 or zip. "
        "--format csv reads a table by its column names even if it looks like a log above."
    )
    page.heading("Any other log")
    page.sentence(
        "Give --format an nginx log_format, an Apache LogFormat, or a regular expression whose "
        "groups are named as columns would be:\n"
        "--format '$remote_addr $msec $request_time \"$request\"'\n"
        "--format '%h %{usec}t \"%r\" %>s %D'\n"
        "--format '^(?P<completion>\\S+) done in (?P<response_ms>\\d+)'"
    )
    page.show()
