"""HAProxy's HTTP and TCP logs, and the HTTP log in its common-log layout."""

from dataclasses import replace

from optrace.options import Options
from optrace.read.columns.outcomes import USUAL_OUTCOMES, Outcome
from optrace.read.columns.spec import Combine, Format, col
from optrace.read.formats import web
from optrace.read.formats.hooks import blanked, holds, zero_if_blank
from optrace.read.ledger import Tally
from optrace.read.patterns import PREFIX
from optrace.read.rows import Rows
from optrace.read.tables.lines import LinePattern

_START = (
    r"(?:(?P<client>\S+):\d+)? \[(?P<date>\d\d/\w{3}/\d{4}:\d\d:\d\d:\d\d\.\d{3})\] "
    r"(?P<frontend>\S+?)~? (?P<backend>[^\s/]+)/(?P<server>\S+) "
)
# One file can hold HTTP and TCP frontends: five timers and a status, or three timers.
_PATTERN = (
    rf"{_START}(?:(?P<TR>-?\d+)/)??(?P<Tw>-?\d+)/(?P<Tc>-?\d+)/(?:-?\d+/)?(?P<Ta>\+?\d+) "
    r"(?:(?P<status>-?\d+) )?\+?\d+ (?:\S+ \S+ )?(?P<termination>\S\S(?:\S\S)?) "
    r'\d+/[^"]*(?:"(?P<request>[^"]*))?'
)
_CLF_PATTERN = (
    rf'(?P<client>\S+) - - \[(?P<date>{web.CLF_TIME})\] "(?P<request>[^"]*)" (?P<status>-?\d+) '
    r'\+?\d+ "[^"]*" "[^"]*" \d+ \d{3} "(?P<frontend>[^"~]*)~?" "(?P<backend>[^"]*)" '
    r'"(?P<server>[^"]*)" (?P<TR>-?\d+) (?P<Tw>-?\d+) (?P<Tc>-?\d+) -?\d+ (?P<Ta>\+?\d+) '
    r'"?(?P<termination>[\w-]{2,4})"? '
)
_NOTICE = rf"^{PREFIX}|^\[[A-Z]+\] |^(?:Proxy|Server|Health|Stopping|Connect|backend) |\] \S+: "
_LOGGED_EARLY = Tally(
    "request",
    "{count} logged early (option logasap): the durations are lower bounds, and so is the "
    "queue. Remove that option to see all of it.",
)


def _read_timers(fmt: Format, rows: Rows, _: Options) -> tuple[Format, Rows]:
    """A request that never got a connection to a server has no start of service."""
    rows.ledger.tally(_LOGGED_EARLY, rows.places[holds(rows, "Ta", r"\+")])
    rows = rows.adding(TR=zero_if_blank(rows.columns["TR"]))  # TCP has none
    unserved = holds(rows, "Tc", "-") | holds(rows, "Tw", "-")
    return fmt, blanked(blanked(rows, "Tw", unserved), "TR", unserved)


_HTTP = Format(
    name="haproxy-http",
    title="an HAProxy log",
    stamp="start",
    signature=_START + r"(?:-?\d+/){4}\+?\d+ ",
    records=LinePattern(
        _PATTERN, _NOTICE, damaged=r":\d+ \[[^\]]*$|\d\] \S*$|\d\] \S+ [^\s/]+(?:/|$)[^:]*(?: |$)"
    ),
    times={
        "arrival": col("date", title="the [date]"),
        "response": col("Ta", unit="ms", title="the last timer"),
        # The queue is joined once the request has been read.
        "wait": col("TR", "Tw", unit="ms", combine=Combine.SUM, title="the Tw timer"),
    },
    labels={name: col(name) for name in ("frontend", "backend", "server", "termination")}
    | web.REQUEST_LABELS,
    # In the queue, the client hung up (CQ) or the wait timed out (sQ).
    outcomes=USUAL_OUTCOMES._replace(abandoned=(Outcome("termination", "^[Cs]Q"),)),
    refine=_read_timers,
    uses=("TR", "Tw", "Tc", "Ta"),
)

FORMATS = (
    _HTTP,
    replace(
        _HTTP,
        name="haproxy-tcp",
        title="an HAProxy TCP log",
        signature=_START + r"(?:-?\d+/){2}\+?\d+ ",
    ),
    # Its milliseconds are those of the accept, and its date that of the request. On a connection
    # that is kept alive they do not belong together, so only the date is read.
    replace(
        _HTTP,
        name="haproxy-clf",
        signature=_CLF_PATTERN,
        records=LinePattern(_CLF_PATTERN, _NOTICE, damaged=r" - - \["),
        finer_stamps="For finer stamps, leave out clf:\noption httplog",
    ),
)
