"""A regular expression in RE2's syntax → a graph of steps over the bytes of UTF-8 text.

It knows the syntax that log formats use. RE2 itself runs any other pattern.
"""

import re
from collections.abc import Callable
from enum import Enum, auto
from functools import partial, reduce
from operator import or_
from typing import NamedTuple

ACCEPT = 0
"""The step at which a text has matched. It takes whatever follows."""

_MOST_STEPS = 50_000
_COUNT = r"(?:0|[1-9]\d*)"  # RE2 takes {01} for plain text
_TOKEN = re.compile(
    r"\(\?P?<\w+>|\(\?:|\(\??|\[\^?\]?(?:\\.|[^\]\\])*\]|\\x\{\w+\}|\\x..|\\."
    rf"|(?:[*+?]|\{{{_COUNT}(?:,{_COUNT}?)?\}})\??|.",
    re.DOTALL,
)
_REPEAT = re.compile(r"(?:(?P<sign>[*+?])|\{(?P<least>\d+)(?P<comma>,(?P<most>\d+)?)?\})(\?)?")
_CHARACTER = r"\\x\{\w+\}|\\x..|\\.|."
_MEMBER = re.compile(rf"({_CHARACTER})(?:-({_CHARACTER}))?", re.DOTALL)
_CONTROLS = {"t": "\t", "n": "\n", "r": "\r", "f": "\f", "v": "\v"}


def _bytes_from(first: int, last: int) -> int:
    """A set of bytes is an integer with a bit for each."""
    return (2 << last) - (1 << first)


ANY_BYTE = _bytes_from(0, 255)
_ASCII = _bytes_from(0, 127)
_CONTINUATION = _bytes_from(0x80, 0xBF)
_LEADS = (_bytes_from(0xC2, 0xDF), _bytes_from(0xE0, 0xEF), _bytes_from(0xF0, 0xF4))
_CLASSES = {
    letter: sum(1 << byte for byte in range(128) if re.match(members, chr(byte)))
    for letter, members in (("d", "[0-9]"), ("w", "[0-9A-Za-z_]"), ("s", "[\t\n\f\r ]"))
}
WORD_BYTES = _CLASSES["w"]


class UnknownSyntaxError(Exception):
    """The pattern has flags or a class beyond ASCII, or repeats something that may be empty."""


class Action(Enum):
    TAKE = auto()  # one byte of the set `value`
    CHOOSE = auto()  # among the steps that follow; the first is preferred
    MARK = auto()  # the position, as the edge number `value`
    AT_BEGINNING = auto()
    AT_END = auto()
    AT_WORD_EDGE = auto()


ANCHORS = {"^": Action.AT_BEGINNING, "$": Action.AT_END, r"\b": Action.AT_WORD_EDGE}


class Step(NamedTuple):
    action: Action
    value: int
    following: tuple[int, ...]


class _Subpattern(NamedTuple):
    """Part of a pattern. `before(step)` adds steps that lead on to `step`, and gives the first."""

    before: Callable[[int], int]
    may_be_empty: bool = False


class Graph:
    """The steps that search a text. Group g has the edges 2g and 2g + 1; names may repeat."""

    def __init__(self, pattern: str) -> None:
        self.steps = [Step(Action.TAKE, ANY_BYTE, (ACCEPT,))]
        self.groups: dict[str, int] = {}
        self._tokens = _TOKEN.findall(pattern)[::-1]
        whole = self._alternatives()
        if self._tokens:
            raise UnknownSyntaxError
        self.first = whole.before(ACCEPT)
        if self.steps[self.first].action is not Action.AT_BEGINNING:
            self.first = self._repeat(self._byte(ANY_BYTE), 0, None, True, self.first)

    def _add(self, action: Action, value: int, *following: int) -> int:
        if len(self.steps) == _MOST_STEPS:
            raise UnknownSyntaxError
        self.steps.append(Step(action, value, following))
        return len(self.steps) - 1

    def _alternatives(self) -> _Subpattern:
        options: list[list[_Subpattern]] = [[]]
        while self._tokens and self._tokens[-1] != ")":
            token = self._tokens.pop()
            if token == "|":
                options.append([])
            elif (repeat := _REPEAT.fullmatch(token)) and options[-1]:
                options[-1].append(self._repeated(options[-1].pop(), repeat))
            else:
                options[-1].append(self._atom(token))
        return self._one_of([_in_turn(terms) for terms in options])

    def _one_of(self, terms: list[_Subpattern]) -> _Subpattern:
        def before(step: int) -> int:
            return self._add(Action.CHOOSE, 0, *(term.before(step) for term in terms))

        return (
            terms[0] if len(terms) == 1 else _Subpattern(before, any(t.may_be_empty for t in terms))
        )

    def _atom(self, token: str) -> _Subpattern:
        if token.startswith("("):
            return self._group(token)
        if token in ANCHORS:
            return _Subpattern(partial(self._add, ANCHORS[token], 0), True)
        if token == ".":
            return self._character(_ASCII ^ 1 << ord("\n"), beyond_ascii=True)
        if token.startswith("[") or re.fullmatch(r"\\[dswDSW]", token):
            return self._character(*_class_of(token))
        return _in_turn([self._byte(1 << byte) for byte in _literal(token).encode()])

    def _group(self, opening: str) -> _Subpattern:
        inner = self._alternatives()
        if opening == "(?" or not self._tokens:
            raise UnknownSyntaxError
        self._tokens.pop()
        if not opening.endswith(">"):
            return inner
        edge = 2 * self.groups.setdefault(opening[opening.index("<") + 1 : -1], len(self.groups))
        begin, end = (
            _Subpattern(partial(self._add, Action.MARK, e), True) for e in (edge, edge + 1)
        )
        return _in_turn([begin, inner, end])

    def _byte(self, members: int) -> _Subpattern:
        return _Subpattern(partial(self._add, Action.TAKE, members))

    def _character(self, members: int, beyond_ascii: bool) -> _Subpattern:
        longer = [
            _in_turn([self._byte(lead), *[self._byte(_CONTINUATION)] * more])
            for more, lead in enumerate(_LEADS if beyond_ascii else (), 1)
        ]
        return self._one_of([self._byte(members), *longer])

    def _repeated(self, term: _Subpattern, repeat: re.Match[str]) -> _Subpattern:
        least = int(repeat["least"] or repeat["sign"] == "+")
        endless = repeat["sign"] in ("*", "+") or repeat["comma"] == ","
        most = None if endless else int(repeat["most"] or repeat["least"] or 1)
        if term.may_be_empty and most != 1:
            raise UnknownSyntaxError
        lazy = repeat.groups()[-1] is not None
        return _Subpattern(
            partial(self._repeat, term, least, most, lazy), term.may_be_empty or not least
        )

    def _repeat(
        self, term: _Subpattern, least: int, most: int | None, lazy: bool, after: int
    ) -> int:
        order, step = -1 if lazy else 1, after
        if most is None:
            step = self._add(Action.CHOOSE, 0)
            self.steps[step] = Step(Action.CHOOSE, 0, (term.before(step), after)[::order])
        for _ in range(least, most or 0):
            step = self._add(Action.CHOOSE, 0, *(term.before(step), after)[::order])
        return _in_turn([term] * least).before(step)


def _in_turn(terms: list[_Subpattern]) -> _Subpattern:
    return _Subpattern(
        lambda last: reduce(lambda step, term: term.before(step), reversed(terms), last),
        all(term.may_be_empty for term in terms),
    )


def _literal(token: str) -> str:
    if token.startswith("\\x"):
        return chr(int(token[2:].strip("{}"), 16))
    if len(token) > 1 and token[1].isalnum():
        if token[1] not in _CONTROLS:
            raise UnknownSyntaxError
        return _CONTROLS[token[1]]
    return token[-1]


def _class_of(token: str) -> tuple[int, bool]:
    """The ASCII members of a class, and whether it holds every other character."""
    negated = token.startswith("[^")
    listed = token[1 + negated : -1] if token.startswith("[") else token
    if not listed or "[:" in listed:
        raise UnknownSyntaxError
    sets, beyond_ascii = [], False
    for first, last in _MEMBER.findall(listed):
        if re.fullmatch(r"\\[dswDSW]", first) and not last:
            sets.append(_CLASSES[first[1].lower()] ^ (_ASCII if first[1].isupper() else 0))
            beyond_ascii |= first[1].isupper()
        else:
            sets.append(_bytes_from(ord(_literal(first)), ord(_literal(last or first))))
    members = reduce(or_, sets)
    if members > _ASCII:
        raise UnknownSyntaxError
    return members ^ (_ASCII if negated else 0), beyond_ascii != negated
