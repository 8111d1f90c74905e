"""Builds jobs from rows. Every row that does not become one goes into the ledger."""

import numpy as np

from optrace.arrays import ABSENT, Ints
from optrace.errors import OptionError, ReadError
from optrace.options import STAMP_ROLES, Options
from optrace.read.columns.recipes import Recipe, plan, roles_used
from optrace.read.columns.spec import SIDE_ROLES, Format
from optrace.read.columns.values import RoleColumn, read_roles
from optrace.read.jobs.coarse import spread_coarse_stamps
from optrace.read.jobs.events import jobs_of_events
from optrace.read.jobs.leaving import let_go
from optrace.read.jobs.parsed import ParsedJobs, RowFilter, describe_columns, labels_of
from optrace.read.jobs.row_checks import check_stated, ignore_empty_forms
from optrace.read.ledger import Tally
from optrace.read.rows import Rows
from optrace.read.survey import Survey
from optrace.trace import SkipCause
from optrace.units import TIME_LIMIT, UNITS


def jobs_of(fmt: Format, rows: Rows, options: Options) -> ParsedJobs:
    """The jobs of these rows, whether a row is a job or an event."""
    if "event" in fmt.times:
        return jobs_of_events(fmt, rows, options)
    if options.initial is not None:
        raise OptionError(
            "--initial is for logs with one row per event. Here a row is a job, so the jobs "
            "present at --since are counted from the log itself."
        )
    recipes = plan(fmt.times) or {}
    needed = roles_used(recipes, fmt.times, "arrival", "completion")
    # With a start and a completion, a response time may only repeat what they say.
    own = fmt.times.keys() - set(SIDE_ROLES)
    doubtful = fmt.generic and own == {"start", "completion", "response"}
    optional = [r for r in fmt.times if r not in needed or (doubtful and r == "response")]
    by_role, clock = read_roles(fmt, rows, options, optional)
    number_columns = _number_columns(fmt, by_role)
    if doubtful and options.response is None and not _response_adds_a_wait(by_role, rows):
        by_role.pop("response", None)
    recipes = plan(by_role) or {}
    if recipes["arrival"] == {"start": 1}:
        rows.ledger.note("With no arrival column, the start was taken as the arrival.")

    values = {role: column.times.values for role, column in by_role.items()}
    for target, recipe in recipes.items():
        values[target] = _apply_recipe(recipe, values)
    usable_rows = RowFilter(rows)
    if fmt.generic:
        ignore_empty_forms(by_role, usable_rows)
        check_stated(by_role, values, usable_rows)
    _skip_unusable(usable_rows, recipes, by_role, values["arrival"], values["completion"], fmt)
    if "start" in recipes:
        values["start"] = _checked_starts(values, by_role, usable_rows, options)
    if fmt.generic:
        let_go(fmt, by_role, values, usable_rows)

    everything = usable_rows.kept.all()
    times = {
        t: values[t] if everything else values[t][usable_rows.kept]
        for t in STAMP_ROLES
        if t in recipes
    }
    kept = rows.keep(usable_rows.kept)
    jobs = ParsedJobs(times, labels_of(fmt, kept), clock, number_columns=number_columns)
    describe_columns(jobs, {role: by_role[role] for role in roles_used(recipes, by_role)})
    if len(kept):
        identity = fmt.times["identity"].cells(kept.columns)[0] if "identity" in fmt.times else None
        rows.ledger.survey = Survey.of(
            kept.numbers, times["arrival"], times["completion"], identity
        )
    stamps = [role for role in by_role if role in STAMP_ROLES]
    if len(stamps) == 1 and len(kept):
        stamp = stamps[0] if stamps[0] in times else "arrival"
        spread_coarse_stamps(jobs, stamp, by_role[stamps[0]].times.tick, fmt, kept, options)
    return jobs


def _skip_unusable(
    usable_rows: RowFilter,
    recipes: dict[str, Recipe],
    by_role: dict[str, RoleColumn],
    arrival: Ints,
    completion: Ints,
    fmt: Format,
) -> None:
    """Skip the rows whose times are missing, unreadable, backwards or out of range."""
    roles = roles_used(recipes, by_role, "arrival", "completion")
    ordinary = len(roles) == 2 and (arrival <= completion).all() and arrival.min() > -TIME_LIMIT
    if ordinary and ("completion" in roles or completion.max() < TIME_LIMIT):
        return
    for role in roles_used(recipes, by_role, "arrival"):
        usable_rows.require(role, by_role[role])
    for role in roles_used(recipes, by_role, "completion"):
        usable_rows.require(role, by_role[role], may_be_blank=fmt.generic or role == "completion")
    ends = [by_role[role] for role in roles]
    backwards = (completion < arrival) & (completion != ABSENT)
    usable_rows.skip(backwards, "completion before arrival", *ends, cause=SkipCause.BACKWARDS)
    usable_rows.skip(
        (arrival <= -TIME_LIMIT) | (completion >= TIME_LIMIT), "time out of range", *ends
    )


def _number_columns(fmt: Format, by_role: dict[str, RoleColumn]) -> frozenset[str]:
    """The columns that are used only as plain numbers, and so need not be kept as text."""
    plain = [role for role, column in by_role.items() if column.plain]
    others = [field for role, field in fmt.times.items() if role not in plain]
    others += [*fmt.labels.values(), *(rule.column for rule in fmt.not_jobs)]
    textual = {name for field in others for name in field.sources} | set(fmt.uses)
    return frozenset(fmt.times[role].names[0] for role in plain) - textual


def _response_adds_a_wait(by_role: dict[str, RoleColumn], rows: Rows) -> bool:
    """Whether the response time exceeds completion − start by more than rounding."""
    if "response" not in by_role:
        return False
    start, end, response = (by_role[r].times for r in ("start", "completion", "response"))
    known = (start.values != ABSENT) & (end.values != ABSENT) & (response.values != ABSENT)
    waits = response.values[known] - (end.values[known] - start.values[known])
    if len(waits):
        rows.add_to_sample(np.flatnonzero(known)[[waits.argmin(), waits.argmax()]])
    rounding = 2 * max(start.tick, end.tick, response.tick, UNITS["us"])
    adds = bool(len(waits) and waits.min() >= -rounding and waits.max() > rounding / 2)
    return rows.decide_for_column("response", lambda: adds)


def _apply_recipe(recipe: Recipe, values: dict[str, Ints]) -> Ints:
    if len(recipe) == 1:
        return values[next(iter(recipe))]
    total = sum(values[role] if sign > 0 else -values[role] for role, sign in recipe.items())
    absent = np.logical_or.reduce([values[role] == ABSENT for role in recipe])
    return np.where(absent, ABSENT, total)


def _checked_starts(
    values: dict[str, Ints],
    by_role: dict[str, RoleColumn],
    usable_rows: RowFilter,
    options: Options,
) -> Ints:
    """The starts, ABSENT where impossible. Such a job loses only its split into wait and work."""
    arrival, start, completion = (values[role] for role in STAMP_ROLES)
    wrong = (start != ABSENT) & (
        (start < arrival) | ((start > completion) & (completion != ABSENT))
    )
    source = next(by_role[role] for role in ("start", "wait", "service") if role in by_role)
    if (absent := source.times.values == ABSENT).any():
        wrong |= absent & ~source.blank()
    wrong &= usable_rows.kept
    if not wrong.any():
        return start
    fault = "a start of service that is unreadable, or not between arrival and completion"
    if options.strict:
        where = usable_rows.rows.where(int(wrong.argmax()))
        raise ReadError(f"{where}: {fault}.\nCorrect the row, or leave out --strict.")
    note = (
        f"{{count}} had {fault} (first: {{where}}). "
        "Such a job counts in full, but not in the split of waiting from service."
    )
    usable_rows.rows.ledger.tally(Tally("job", note), usable_rows.rows.places[wrong])
    return np.where(wrong, ABSENT, start)
