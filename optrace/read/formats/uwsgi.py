"""uWSGI's request log, in its default layout or with the finer stamp that optrace advises."""

from optrace.read.columns.spec import Format, col
from optrace.read.formats import web
from optrace.read.tables.lines import LinePattern

_PATTERN = (
    r"\[pid: (?P<worker>\d+)[^\]]*\] (?P<client>\S*) (?:\(.*?\) \{[^}]*\} )?"
    r"\[(?P<time>\w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}|\d{13}|\d{16})\] (?P<request>.*) "
    r"=> generated \d+ bytes in (?P<duration>\d+ (?:msecs|micros)) (?:via \S+ )?"
    r"\(\S* (?P<status>\d+)\)"
)

FORMATS = (
    Format(
        name="uwsgi",
        title="a uWSGI log",
        stamp="start",
        signature=_PATTERN,
        # The application's own output goes to the same log.
        records=LinePattern(_PATTERN, notice="", damaged=r"\[pid: \d+[|\]]"),
        times={"arrival": col("time"), "response": col("duration")},
        labels=web.REQUEST_LABELS | {"worker": col("worker")},
        finer_stamps=web.UWSGI_FINER,
    ),
)
