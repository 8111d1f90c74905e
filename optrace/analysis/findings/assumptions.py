"""Each assumption in words: what it assumes, and what a departure from it looks like."""

from typing import NamedTuple

from optrace.analysis.relevance import one_server
from optrace.analysis.section import Section
from optrace.operational.assumptions import Verdict


class _Departure(NamedTuple):
    symptom: str
    usual_causes: str = ""


ASSUMES = {
    "HQS": "service does not depend on the queue",
    "HA": "arrival rate does not depend on the queue",
    "HAS": "arrival rate is the same in long and short services",
    "HR": "arrivals favor neither end of a service",
    "HAQ": "arrivals per service do not depend on the queue",
    "LA": "arrivals during service are evenly paced",
    "MLA": "all arrivals are evenly paced",
}

# For a narrow column.
IN_SHORT = {
    "HQS": "service ignores the queue",
    "HA": "arrivals ignore the queue",
    "HAS": "arrivals ignore service time",
    "HR": "arrivals fall evenly in a job",
    "HAQ": "arrivals per job are steady",
    "LA": "arrivals are paced when busy",
    "MLA": "arrivals are always paced",
}

_UNPACED = _Departure("arrivals are not evenly paced, as is normal")

# For each assumption, a positive departure and then a negative one.
_DEPARTURES = {
    "HQS": (
        _Departure("service slows down when the queue is long", "contention or overload"),
        _Departure("completions come faster when the queue is long", "several servers or batching"),
    ),
    "HA": (
        _Departure(
            "arrivals come faster when the queue is long", "bursts, retries or a daily cycle"
        ),
        _Departure(
            "arrivals slow down when the queue is long", "few clients, pacing or back-pressure"
        ),
    ),
    "HAS": (
        _Departure(
            "arrivals come faster during long services", "retries, or pacing that skips short ones"
        ),
        _Departure("arrivals thin out during long services", "few clients, or bursts that end"),
    ),
    "HR": (
        _Departure(
            "arrivals bunch early in a service", "bursts, or clients that return after a reply"
        ),
        _Departure("arrivals bunch late in a service", "paced arrivals"),
    ),
    "HAQ": (
        _Departure(
            "more jobs arrive per service when the queue is long",
            "bursts, slow service, or the rhythm of paced arrivals",
        ),
        _Departure(
            "fewer jobs arrive per service when the queue is long",
            "several servers, few clients or pacing",
        ),
    ),
    "LA": (_UNPACED, _UNPACED),
    "MLA": (_UNPACED, _UNPACED),
}


def symptom(name: str, found: Verdict) -> str:
    """What the departure from an assumption looks like."""
    return _departure(name, found).symptom


def meaning(name: str, found: Verdict) -> str:
    """What the departure from an assumption looks like, with its usual causes in brackets."""
    seen, causes = _departure(name, found)
    return f"{seen} (often from {causes})" if causes else seen


def on_violation(name: str, section: Section) -> str:
    """What was seen, with its usual causes unless the system may not be the single server."""
    found = section.assumptions[name]
    return meaning(name, found) if name == "HA" or one_server(section) else symptom(name, found)


def _departure(name: str, found: Verdict) -> _Departure:
    # By the sign of the departure, as that of the effect flips with the load.
    above, below = _DEPARTURES[name]
    return above if (found.signed_departure or 0) > 0 else below
