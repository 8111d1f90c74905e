"""How strongly a column's name suggests each role. The numbers are added up to rank readings."""

from optrace.options import STAMP_ROLES
from optrace.read.columns.names import Meaning

EXACT = 5.0  # the whole name is a usual one for a stamp
NAMED = 2.0  # a word of it suggests the role
UNNAMED = 1.5  # only the cells show that it is a stamp
TRUSTED = 1.0  # below this, a role is offered in advice and never taken unasked
UNLIKELY, AGAINST_THE_NAME, FAR_FETCHED = 0.3, 0.2, 0.1

# A column named like a duration that holds stamps: "request_time", "response_time".
_AS_STAMP = {"wait": "arrival", "service": "start", "response": "completion"}
_AS_LENGTH = {"start": "wait", "completion": "response"}  # "answer time", "resolution time"


def stamp_affinity(meaning: Meaning, timelike: bool, dated: bool, is_day: bool) -> dict[str, float]:
    """`timelike` says that the cells are written as times or dates; `is_day`, as dates alone."""
    role, words = meaning.role, meaning.words
    if role in STAMP_ROLES:
        second_choice = not meaning.exact and not words & set(STAMP_ROLES)
        strength = EXACT if meaning.exact else 3.0 if second_choice else 4.0
        strength += 0.3 * ("service" in words and role != "arrival") - 1.5 * is_day
        others = {"arrival": 2.5 - is_day} if role == "start" else {}
        return dict.fromkeys(STAMP_ROLES, AGAINST_THE_NAME) | others | {role: strength}
    if role in _AS_STAMP and timelike:
        strength = 3.0 if dated else NAMED
        stamp = "arrival" if "request" in words else _AS_STAMP[role]
        later = {"completion": UNNAMED} if role == "service" and dated else {}  # "processed at"
        return dict.fromkeys(STAMP_ROLES, AGAINST_THE_NAME) | later | {stamp: strength}
    lasts = role in _AS_STAMP or (role == "duration" and (meaning.exact or "duration" in words))
    if lasts or words & {"aside", "statistic", "left"}:
        return dict.fromkeys(STAMP_ROLES, 0.4 if timelike else FAR_FETCHED)
    if role in ("time", "date") and not (is_day and role == "time"):
        return dict.fromkeys(STAMP_ROLES, TRUSTED if is_day or not timelike else UNNAMED)
    if role == "id" or ("count" in words and not timelike):
        return {}
    return dict.fromkeys(STAMP_ROLES, UNNAMED if timelike and not is_day else 0.5)


def length_affinity(meaning: Meaning, timelike: bool) -> dict[str, float]:
    """`timelike` says that the cells carry their own units or colons."""
    role, words, less = meaning.role, meaning.words, 0 if meaning.exact else 0.9
    timed = timelike or meaning.exact or meaning.unit or words & {"time", "duration", "lasting"}
    if role in _AS_STAMP and not timed:
        return {role: 0.7}
    if role == "response":
        return {"response": 3.0 - less}
    if role == "duration":
        less = less if meaning.exact or "duration" in words else 1.7  # only a unit: "visit_minutes"
        return {"response": 3.0 - less, "service": 3.0 - less}
    if role == "service":
        return {"service": 2.2 - less, "response": 0.6}
    if role == "wait":
        return {"wait": 2.2 - less, "response": AGAINST_THE_NAME}
    if role in _AS_LENGTH and (meaning.unit or "time" in words):
        return {_AS_LENGTH[role]: 1.2 if role == "start" else 2.0}
    if "statistic" in words and (own := words & {"wait", "service", "response"}):
        return dict.fromkeys(own, 0.8)  # "average talk time" may be of one job after all
    if role in ("id", "date", *STAMP_ROLES) or words & {"aside", "statistic", "count", "left"}:
        return {}
    return {"response": 0.5 if timelike or role == "time" else UNLIKELY}


def at_most(affinity: dict[str, float], limit: float) -> dict[str, float]:
    return {role: min(own, limit) for role, own in affinity.items()}
