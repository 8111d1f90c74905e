"""Gatling's simulation.log: the text of versions 2 to 3.11, and CSV made from the binary one."""

from optrace.read.columns.spec import Combine, Format, NotJobs, col
from optrace.read.formats.hooks import TABLE_KINDS, without_blank_labels
from optrace.read.tables.lines import LinePattern

# Up to 2.1 the scenario and the user come first, and there are four stamps. In 2.2 and 2.3 those
# two follow REQUEST; up to 3.3 only the user does.
_REQUEST = (
    r"(?:\t(?P<leading_user>[^\t]*)\t|^| )REQUEST\t(?:(?:[^\t]*\t)??(?P<user>[^\t]*)\t)??"
    r"(?P<group>[^\t]*)\t(?P<name>[^\t]*)\t(?P<start>\d{13})\t(?:\d{13}\t\d{13}\t)?"
    r"(?P<end>\d{13})\t(?P<status>OK|KO)\b"
)
_USER = r"\bUSER\t(?:[^\t]*\t){0,2}(?:START|END)\t\d{13}\b"

FORMATS = (
    Format(
        name="gatling",
        title="a Gatling simulation log",
        stamp="start and end",
        signature=f"{_REQUEST}|{_USER}",
        # A WebSocket message that nobody waited for has no end. An error's text can span lines.
        records=LinePattern(
            _REQUEST, notice="", damaged=r"\bREQUEST\t(?:[^\t]*\t)*\d*$|\bREQUEST\t[^\t]*\t?[^\t]*$"
        ),
        adapt=lambda fmt, records, _: without_blank_labels(fmt, records, ("user",)),
        times={"arrival": col("start", unit="ms"), "completion": col("end", unit="ms")},
        labels={name: col(name) for name in ("name", "group", "status")}
        | {"user": col("user", "leading_user", combine=Combine.FALLBACK)},
    ),
    Format(
        name="gatling-csv",
        title="a Gatling simulation log as CSV",
        stamp="start and end",
        kinds=TABLE_KINDS,
        columns=("request_name", "group_hierarchy"),
        times={
            "arrival": col("start_timestamp", unit="ms"),
            "completion": col("end_timestamp", unit="ms"),
        },
        not_jobs=(
            NotJobs("users, groups and errors", col("request_name"), ".", unless=True),
            NotJobs("messages that nobody waited for", col("is_incoming"), "(?i)^true$"),
        ),
        labels={
            "name": col("request_name"),
            "group": col("group_hierarchy"),
            "status": col("status"),
        },
    ),
)
