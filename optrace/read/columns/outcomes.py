"""The values of labels which say that a job gave up or was turned away."""

from typing import NamedTuple


class Outcome(NamedTuple):
    """Two regular expressions: one for the whole name of a label, and one found in its value."""

    label: str
    value: str


class Outcomes(NamedTuple):
    abandoned: tuple[Outcome, ...] = ()
    refused: tuple[Outcome, ...] = ()  # counts only for a job that took next to no time


_HTTP_STATUS = r"(http_?|response_?)?(status|code|status_?code)"
_WORDED = r"(.*[ _.-])?(status|state|outcome|result|disposition|event|reason)(_label)?"
_YES = r"(?i)^(1|1\.0|y|yes|true)$"

USUAL_OUTCOMES = Outcomes(
    abandoned=(
        Outcome(_HTTP_STATUS, r"^(499|460)$"),  # nginx's and an ALB's: the client closed first
        Outcome(
            _WORDED,
            r"(?i)^(aband|cancell?ed|hang|hung|reneg|gave.?up|lwbs|left.without|walk(ed)?.?out)",
        ),
        Outcome(r"(is_?)?(abandon(ed)?|cancell?ed|reneged|gave_?up|lwbs)", _YES),
    ),
    refused=(
        Outcome(_HTTP_STATUS, r"^(503|429)$"),
        Outcome(_WORDED, r"(?i)^(refused|rejected|blocked|busy|ba[u]?lked|turned.?away|overflow)"),
        Outcome(r"(is_?)?(refused|rejected|blocked)", _YES),
    ),
)
"""For tables, and for every format that names none of its own."""
