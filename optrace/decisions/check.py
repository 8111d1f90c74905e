"""`check`: a gate for a pipeline."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

from optrace.analysis import views
from optrace.analysis.findings.assumptions import meaning
from optrace.analysis.result import SCHEMA, Analysis, plain
from optrace.analysis.run import analysis_of
from optrace.analysis.section import Section
from optrace.errors import InputError, OptionError
from optrace.measure.stretch import MIN_PERIODS
from optrace.operational.assumptions import ASSUMPTIONS, SIGNIFICANCE, Status
from optrace.operational.estimators import ESTIMATORS
from optrace.options import AnalysisOptions, as_list, public, share
from optrace.wording import count, listing, percent, quoted

DEFAULT_MAX_ERROR = 0.1


@dataclass(frozen=True)
class Check:
    """The outcome of `check`, with a sentence for each condition. It is true if it passed."""

    passed: bool
    failures: tuple[str, ...]
    notes: tuple[str, ...]  # what could not be decided
    passes: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.passed

    def to_dict(self) -> dict[str, Any]:
        return {"schema": SCHEMA, **plain(self)}


@dataclass(frozen=True)
class Conditions:
    """What `check` requires, read and checked before any log is."""

    require: tuple[str, ...]
    certain: bool
    estimator: str | None  # with a max_error, None means the recommended one
    max_error: float | None

    @classmethod
    def of(
        cls,
        require: str | Sequence[str] | None,
        certain: bool,
        estimator: str | None,
        max_error: float | str | None,
    ) -> "Conditions":
        words = [
            word for text in as_list(require) for word in re.findall(r"[^,\s]+", text) or [text]
        ]
        names = [_named(word, list(ASSUMPTIONS), "--require") for word in words]
        if estimator is None and max_error is None:
            usual = [name for name, assumption in ASSUMPTIONS.items() if not assumption.paced]
            return cls(tuple(names or usual), certain, None, None)
        limit = (
            DEFAULT_MAX_ERROR if max_error is None else share(max_error, "--max-error", math.inf)
        )
        name = None if estimator is None else _named(estimator, list(ESTIMATORS), "--estimator")
        return cls(tuple(names), certain, name, limit)


def _named(word: str, names: list[str], flag: str) -> str:
    found = next((name for name in names if name.lower() == word.lower()), None)
    if found is None:
        raise OptionError(f"{flag} {quoted(word)} is unknown. Use {listing(names, 'or')}.")
    return found


@public
def check(
    source: Any,
    *,
    require: str | Sequence[str] | None = None,
    certain: bool = False,
    estimator: str | None = None,
    max_error: float | str | None = None,
    **options: Unpack[AnalysisOptions],
) -> Check:
    """Pass if no required assumption is violated and the estimator is within `max_error`.

    Parameters
    ----------
    source : Analysis, or any source that `analyze` takes
        The log to test. An Analysis is used as it is, and takes no further `options`.
    require : str or sequence of str, optional
        Assumptions that must not be violated. With no condition at all: HQS, HA, HAS, HR and HAQ.
    certain : bool
        Fail where an assumption is undecided. Otherwise that passes with a note.
    estimator : str, optional
        The formula that must be close. With `max_error` alone, it is the recommended one.
    max_error : float or str, optional
        How close, such as `0.1` (the default) or `"10%"`.

    Raises
    ------
    InputError
        If the trace cannot be tested.
    """
    conditions = Conditions.of(require, certain, estimator, max_error)
    return judge(analysis_of(source, options, "check"), conditions)


def judge(result: Analysis, conditions: Conditions) -> Check:
    """Test the conditions. With groups or slices, each has to pass in place of the whole."""
    groups = views.groups_with_formulas(result)
    sections = {f"Group {quoted(label)}: ": group for label, group in groups.items()}
    sections |= {
        f"Slice {number}: ": section for number, section in enumerate(result.slices or (), 1)
    }
    sections = sections or {"": result}
    too_short = f"a verdict takes {MIN_PERIODS} completions. Use a longer log or window"
    if result.obstacles.order_unknown:
        too_short = result.unavailable["service"]
    untestable = {
        name: reason
        for name, section in sections.items()
        if (reason := _why_untestable(section, conditions) if section else too_short)
    }
    if len(untestable) == len(sections):
        first, clock = next(iter(sections)), result.input.coarse_clock
        remedy = f" {clock.remedy}" if clock and result.obstacles.order_unknown else ""
        files = f"{listing(result.input.files, most=3)}: " if result.input.files else ""
        raise InputError(f"{files}cannot be tested: {untestable[first]}.{remedy}")
    outcomes: dict[bool | None, list[str]] = {True: [], False: [], None: []}
    for name, section in sections.items():
        if section is None or name in untestable:
            outcomes[None].append(f"{name}cannot be tested: {untestable[name]}.")
            continue
        for outcome, sentence in _outcomes(section, conditions, len(sections)):
            outcomes[outcome].append(name + sentence)
    if conditions.certain:
        outcomes[False] += [
            f"{sentence} That fails under --certain." for sentence in outcomes[None]
        ]
        outcomes[None] = []
    return Check(
        passed=not outcomes[False],
        failures=tuple(outcomes[False]),
        notes=tuple(outcomes[None]),
        passes=tuple(outcomes[True]),
    )


def _why_untestable(section: Section, conditions: Conditions) -> str | None:
    # Coarse stamps give no verdicts, but the formulas of the system fitted to them can be scored.
    fitted = section.obstacles.order_unknown and section.system.kind and not conditions.require
    if section.obstacles.order_unknown and not fitted:
        return section.unavailable["service"]
    periods = section.service.C if section.service else 0
    if periods < MIN_PERIODS and not fitted:
        return (
            f"it has {count(periods, 'completion')} in its aligned stretch, and a verdict takes "
            f"{MIN_PERIODS}. Use a longer log or window"
        )
    if conditions.estimator and conditions.estimator not in section.estimators:
        servers = section.servers.count
        if servers is None:
            return f"{conditions.estimator} needs the number of servers. Give it with --servers"
        return (
            f"{conditions.estimator} does not apply to this queue of {count(servers, 'server')}. "
            f"Choose from {listing(section.estimators)}"
        )
    return None


def _outcomes(
    section: Section, conditions: Conditions, sections: int
) -> Iterator[tuple[bool | None, str]]:
    """For each condition: True if it is met, False if not, None if undecided; and a sentence."""
    if section.overloaded:
        yield None, "The system was overloaded, so no formula describes it."
    for name in conditions.require:
        found = section.assumptions[name]
        cost = "" if found.effect is None else f" It costs {percent(found.effect, signed=True)}."
        if found.violated and (found.p_value or 0) * sections > SIGNIFICANCE:
            yield None, f"{name} fails its test, but among {sections:,} parts that may be chance."
        elif found.violated:
            yield False, f"{name} is violated: {meaning(name, found)}.{cost}"
        elif found.verdict is Status.UNDECIDED:
            worst = max(map(abs, found.effect_interval or (0,)))
            yield (
                None,
                f"{name} is undecided{f'; it could cost up to {percent(worst)}' if worst else ''}.",
            )
        else:
            yield True, f"{name} {'holds' if found.verdict is Status.HOLDS else 'is harmless'}."
    if conditions.max_error is None:
        return
    if section.system.simulation:
        how = "fitted" if section.system.trusted else "fitted, with no close match,"
        yield (
            section.system.trusted or None,
            f"The formulas work from a system that was {how} to coarse stamps.",
        )
    chosen = conditions.estimator or section.recommended
    estimate = section.estimators[chosen] if chosen else None
    if estimate is None:
        yield False, "No estimator can be recommended."
    elif estimate.caveat or estimate.relative_error is None:
        yield (
            False,
            f"{chosen} gives no usable estimate: {estimate.caveat or 'the queue is empty'}.",
        )
    else:
        within = abs(estimate.relative_error) <= conditions.max_error
        yield (
            within,
            (
                f"{chosen} is off by {percent(estimate.relative_error, signed=True)}, "
                f"{'within' if within else 'beyond'} the limit of {percent(conditions.max_error)}."
            ),
        )
