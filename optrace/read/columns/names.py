"""What a column's name says: its role, and perhaps its unit."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import zip_longest
from typing import NamedTuple

from optrace.read.columns.recipes import plan
from optrace.read.columns.vocabulary import NAME_WORDS
from optrace.units import UNIT_WORDS

# "duration" is a length of time that does not say which: the whole stay, or the service alone.
_CORES = {
    "arrival": "arriv(?:al|e|ed|ing)|arr|submi(?:t|tted|ssion)|enqueued?|queued|creat(?:e|ed|ion)"
    "|received?|opened|entry|enter(?:ed)?|check(?:ed)?in|timein|intime|tin|offered|requested"
    "|admi(?:t|tted|ssion)|joined|queue(?:entry|start)",
    "start": "(?:service|svc|processing)?(?:start(?:ed)?|beg[iau]n|beginning)(?:(?:of)?service)?"
    "|dispatch(?:ed)?|dequeued?|answer(?:ed)?|pickedup",
    "completion": "(?:service|svc|processing)?(?:end(?:ed)?|finish(?:ed)?|complet(?:e|ed|ion))"
    "(?:(?:of)?service)?|done|depart(?:ure|ed)?|dep|exit(?:ed)?|closed|resolved|stop(?:ped)?"
    "|check(?:ed)?out|timeout|outtime|tout|leave|left|discharged?|hangup",
    "response": "(?:total)?(?:resp(?:onse)?|latency)|sojourn|turnaround|rt|insystem|systemtime"
    "|total(?:time|duration)|residence|flowtime|leadtime|req(?:uest)?time|lengthofstay",
    "duration": "duration|dur|elapsed|took|taken",
    "wait": "(?:queue)?(?:wait(?:ing|ed)?|delay)(?:inqueue)?|queue(?:time|duration)|queue?ing"
    "|inqueue",
    "service": "service|svc|runtime|runduration|processing|handl(?:e|ing)|talk|exec(?:ution)?"
    "|inservice",
    "time": "time|timestamp|ts|t|datetime|eventtime|logtime|logged|when|clock|epoch",
    "date": "date|day",
    "event": "event|eventtype|eventname|type|kind|action|state|status|delta|change|direction|op",
    "id": "id|job|jobno|jobnumber|task|customer|ticket(?:id)?|request|uuid|key",
}
_FILLER = (
    "(?:time|timestamp|stamp|ts|at|on|date|datetime|dt|utc|local|epoch|unix|job|task|request|req"
    "|call|customer|patient|ticket|order|t|of|actual)*"
)
_ROLE_WORDS = ("arrival", "start", "completion", "response", "duration", "wait", "service", "id")
_CLOCK_HINTS = {"hhmm": "h", "hmm": "h", "mmss": "min", "hhmmss": None, "hmmss": None}
_UNACCENTED = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "ı": "i", "đ": "d"})
# A limit, a statistic, a rate or a size.
_NO_TIME = (
    r"\s*(?:timeout|Timeout|TIMEOUT)|.*(?:\.min|\.max|[._]std)$"
    r"|.*s ?(?:/|[ _]per[ _]) ?(?:s|sec|second|min)$"
    r"|(?i:(?:resp(?:onse)?|req(?:uest)?)[ _.-]?length$)"
)
_MEASURES = {word for word in UNIT_WORDS if word.endswith(("s", "en"))}
_GLUED_UNIT = re.compile(r"(.{3,}?)(ms|us|ns|msec|usec|secs?|seconds|millis|mins|minutes)")


class Meaning(NamedTuple):
    role: str | None
    unit: str | None = None
    exact: bool = False  # the whole name is a usual one for the role, not only a word of it
    words: frozenset[str] = frozenset()  # the keys of NAME_WORDS that it has a word of


def normalized(name: str) -> str:
    """A name without case, spacing or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def words_of(name: str) -> list[str]:
    """The words of a name, in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r" \[\d+\]$", "", name))
    letters = unicodedata.normalize("NFD", spaced.casefold().translate(_UNACCENTED))
    plain = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))
    return re.findall(r"[^\W_]+", plain)


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning:
    """The role and the unit that a column's name suggests."""
    if len(name) > 80 or re.match(_NO_TIME, name):
        return Meaning(None, words=frozenset({"aside"}))
    role, unit, *_ = _usual_meaning(re.sub(r" \[\d+\]$", "", name))  # added to a repeated name
    if role in _ROLE_WORDS and not re.search("(?i)date|day", name):
        hints = {
            "time": "(?i)time",
            "request": r"(?i)^\W*req",
            "visit": "(?i)(call|ticket|order).?(start|beg)",
        }
        return Meaning(role, unit, True, frozenset(k for k in hints if re.search(hints[k], name)))
    words = words_of(name)
    if not unit and words and len(words[0]) > 3 + (words[0] in ("hour", "days")):
        unit = UNIT_WORDS.get(words[0])  # "Minutes waited"
    # "Time in minutes" is no "time in".
    pairs = zip_longest(words, words[1:])
    text = " ".join(word for word, then in pairs if word != "in" or then not in _MEASURES)
    found = frozenset(
        kind for kind, stem, word in _vocabulary() if stem in text and re.search(word, text)
    )
    if role:
        return Meaning(role, unit, True, found & {"date", "time", "outcome"})
    return Meaning(None if len(words) > 8 else _role_by_words(found, unit), unit, False, found)


@cache
def _vocabulary() -> list[tuple[str, str, str]]:
    """Each word's kind, first letters and pattern. Compiling them all would slow a small log."""
    return [
        (kind, re.split(r"[^\w ]|.\?", word.removeprefix(r"\b"))[0], word)
        for kind, pattern in NAME_WORDS.items()
        for word in re.split(r"\|(?![^(]*\))", pattern)
    ]


def _role_by_words(found: frozenset[str], unit: str | None) -> str | None:
    if found & {"aside", "statistic", "left"} or ("count" in found and "time" not in found):
        return None
    starts, ends = "start" in found, "completion" in found
    if "response" in found and not starts:
        return "completion" if ends and not unit and "duration" not in found else "response"
    if "duration" in found:  # "time to answer", "time to close"
        roles = {"wait": "wait", "start": "wait", "service": "service", "completion": "response"}
        return next((role for word, role in roles.items() if word in found), "duration")
    if starts != ends and found & {"wait", "arrival", "registration"}:  # the ends of the wait
        return "arrival" if starts else "start" if "wait" in found else None
    order = ("arrival", "completion", "start", "wait", "service", "registration", "call")
    role = next((word for word in order if word in found), None)
    if role is None and unit and not found & {"date"}:
        return "duration"
    role = role or next((word for word in ("time", "date") if word in found), None)
    return {"registration": "arrival", "call": "start"}.get(role or "", role)


def _usual_meaning(name: str) -> Meaning:
    name = re.sub(r"(?i)\b[dl]['’]|['’]s\b", "", name)  # these letters are no units
    unit = None
    if hint := re.fullmatch(r"(.+?)\W*\b([hms]+(?::[ms]+)+)\W*", name, re.IGNORECASE):
        name, unit = hint[1], _CLOCK_HINTS.get(normalized(hint[2]))
    # A nested key may mean something only by its last parts.
    parts = name.split(".")
    for text in dict.fromkeys((name, ".".join(parts[-2:]), parts[-1])):
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).replace("µ", "u").replace("μ", "u")
        words = re.findall(r"[^\W_]+", spaced.lower())
        units = [i for i in range(len(words) - 1, 0, -1) if words[i] in UNIT_WORDS]
        # As in "in minutes within business hours".
        at = min(units, key=lambda i: words[i - 1] != "in", default=None)
        if at is not None:
            unit = UNIT_WORDS[words[at]]
            words = words[: at - (at > 1 and words[at - 1] == "in")] + words[at + 1 :]
        stem = "".join(words)
        if role := _role(stem) or (
            _role(stem + "time") if unit and stem in ("total", "queue") else None
        ):
            return Meaning(role, unit)
        if (glued := _GLUED_UNIT.fullmatch(stem)) and (role := _role(glued[1])):
            return Meaning(role, UNIT_WORDS[glued[2]])
    return Meaning(None, unit)


def _role(stem: str) -> str | None:
    if re.fullmatch("(?:(?:en)?queued|pending)(?:duration|for)", stem):  # no stamp, but a length
        return "wait"
    for role, core in _CORES.items():
        if not re.search(core, stem):  # spares compiling the long pattern
            continue
        if role in ("date", "event"):
            pattern = core
        elif role == "id":
            pattern = f"(?:job|task|request|req|call|customer|patient|order)?(?:{core})"
        elif role == "time":
            pattern = f"(?:unix|epoch|utc|event)?(?:{core})(?:stamp|utc|local|epoch|unix|at)*"
        else:
            pattern = f"{_FILLER}(?:{core})s?(?:duration|length)?{_FILLER}"
        if re.fullmatch(pattern, stem):
            return role
    return None


def header_score(names: Iterable[str]) -> int:
    """How much names look like a header: 2 if they determine a job, 1 if one names a time."""
    roles = {meaning_of(name).role for name in names if not re.search(r"[=/\\{]\S*[=/\\}]", name)}
    roles |= {"response"} if "duration" in roles else set()
    if "time" in roles and "event" in roles:
        return 2
    times = {role for role in roles if role and role not in ("event", "id", "date")}
    if plan(times) or (
        "time" in times and any(plan({*times, r}) for r in ("arrival", "completion"))
    ):
        return 2
    return 1 if times else 0


def distinct(names: Iterable[str]) -> list[str]:
    """Column names made unique; a column without a name is called by its number."""
    seen: dict[str, None] = {}
    for number, given in enumerate(names, 1):
        name = given.strip() or str(number)
        while name in seen:
            name = f"{name} [{number}]"
        seen[name] = None
    return list(seen)
