"""The lines of an access log, which begin with the stock fields of nginx and Apache."""

from optrace.read.formats import web
from optrace.read.patterns import PREFIX, QUOTED, QUOTED_TEXT
from optrace.read.tables.lines import LinePattern


def _stock(date: str) -> str:
    return (
        rf'\[(?P<time>{date}|\d{{4}}-\d\d-\d\dT[\d:.+Z-]+|\d{{10}}\.\d{{3}})\] (?:[^\s"]+ )?'
        rf'"(?P<request>{QUOTED_TEXT})" (?P<status>\d{{3}}|-) (?P<bytes>\d+|-)'
        rf"(?: {QUOTED} {QUOTED})?"
    )


STOCK = _stock(web.CLF_TIME)
_ANY_DATE = r"\d\d/[^\]]+"  # in any language, or damaged: the reader of times decides
GUNICORN_NOTICE = r"\[\d{4}-\d\d-\d\d [\d:]+ [+-]\d{4}\] \[\d+\] \[[A-Z]+\] "

STOCK_LINES = LinePattern(
    rf"(?:(?P<client>\S+) \S+ \S+ )?{_stock(_ANY_DATE)}(?P<extras>(?:\s.*)?)$",
    notice=rf"^{PREFIX}|^\d{{4}}/\d\d/\d\d \S+ \[\w+\] |^\[\w{{3}} \w{{3}} "
    rf"|^/docker-entrypoint|^AH\d+|^{GUNICORN_NOTICE}",
    damaged=r" \[\d\d/[A-Za-z]{3}/",
)
