"""The names of columns that say whose visit a row is, where a job has several rows."""

import re

from optrace.read.columns.names import normalized

_ID = "(?:id|no|nr|number|key|uuid)"
_PLAINEST_FIRST = (
    f"(?:job|case|trace|x?request|req|correlation|transaction|txn){_ID}?|caseconceptname",
    f"(?:order|ticket|call|encounter|episode|item|lot|part|claim|application){_ID}",
    f"patient{_ID}?|ticket|order",
    "id|uuid",
    f"(?:customer|entity|person|visitor){_ID}?",
)


def job_columns(names: list[str]) -> list[str]:
    """Those that are named as a job's id, the plainest first."""
    return [n for words in _PLAINEST_FIRST for n in names if re.fullmatch(words, normalized(n))]
