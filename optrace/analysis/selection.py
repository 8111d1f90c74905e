"""--where: keeps the jobs whose labels pass every filter."""

import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import Column, Mask
from optrace.errors import OptionError
from optrace.options import Options, as_list
from optrace.read.columns.choosing import find_column
from optrace.read.patterns import extract, matches
from optrace.runtime.arrow import (
    as_text,
    concat_columns,
    from_numpy,
    text_scalar,
    to_mask,
    to_numpy,
)
from optrace.runtime.progress import counted
from optrace.store import sizes
from optrace.store.blocks import Arrays
from optrace.store.traces import Contents, JobBlock, StoredTrace, block_of_trace
from optrace.trace import Input, Trace
from optrace.wording import listing, printable, quoted

_COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?"


class Filter(NamedTuple):
    label: str
    relation: str
    value: str


def filters_of(options: Options) -> list[Filter]:
    return parse_filters(options.where, "--where")


def parse_filters(given: str | Sequence[str] | None, flag: str) -> list[Filter]:
    return [_parsed(str(text), flag) for text in as_list(given)]


def _parsed(text: str, flag: str) -> Filter:
    found = re.fullmatch(r"\s*([^=~!<>]+?)\s*(==?|!=|!~|~|[<>]=?)\s*(.*?)\s*", text, re.DOTALL)
    if not found or (found[2] in _COMPARISONS and not re.fullmatch(_NUMBER, found[3])):
        raise OptionError(
            f"{flag} {quoted(text)} is not a filter. Write LABEL=VALUE, LABEL!=VALUE, "
            "LABEL~PATTERN, LABEL!~PATTERN, or LABEL>=NUMBER (also >, <, <=), as in "
            f"{flag} status=200 or {flag} 'path~^/api'."
        )
    return Filter(found[1], found[2].replace("==", "="), found[3])


def labels_wanted(options: Options) -> dict[str, str]:
    """The labels that the options use, each with the flag that does."""
    by = {} if options.by is None else {str(options.by): "--by"}
    if options.stations is not None:
        by = {} if options.id is None else {str(options.id): "--id"}
        by[str(options.stations)] = "--stations"
    given = {
        "--where": options.where,
        "--abandoned": options.abandoned,
        "--refused": options.refused,
    }
    return {one.label: flag for flag in given for one in parse_filters(given[flag], flag)} | by


def label_text(trace: Trace, wanted: str, flag: str) -> Column:
    """A label as trimmed text, empty where a job has none."""
    renamed = f"{wanted}_label"
    source = trace.input.files[0] if trace.input.files else "the trace"
    name = renamed if renamed in trace.labels else find_column(wanted, trace.labels, flag, source)
    return pc.utf8_trim_whitespace(pc.coalesce(as_text(trace.table[name]), text_scalar("")))


def select(trace: Trace, options: Options) -> Trace:
    filters = filters_of(options)
    if not filters:
        return trace
    if isinstance(trace, StoredTrace):
        return _select_stored(trace, filters)
    selected = _selected(trace, filters)
    if not len(selected):
        raise _no_match(trace, filters)
    table = selected.table
    counts = {"unfinished": table["completion"].null_count, "initial": table["arrival"].null_count}
    summary = replace(_with_jobs(trace.input, len(selected)), **counts)
    return Trace._of(table, summary, trace.clock, trace.paired)


def _select_stored(trace: StoredTrace, filters: list[Filter]) -> Trace:
    loaders, store = trace.block_loaders(), trace.store
    makers = (partial(_selected_block, load, filters) for load in loaders)
    blocks = [
        JobBlock(store, *pair) for pair in counted(store.put(makers), "Filtering", len(loaders))
    ]
    jobs = sum(block.contents.rows for block in blocks)
    if not jobs:
        raise _no_match(store.call(loaders[0]), filters)
    return StoredTrace.of(blocks, _with_jobs(trace.input, jobs), trace.clock, trace.paired)


def _selected_block(load: Callable[[], Trace], filters: list[Filter]) -> tuple[Arrays, Contents]:
    return block_of_trace(_selected(load(), filters))


def _selected(trace: Trace, filters: list[Filter]) -> Trace:
    passing = [passes(trace, one, "--where") for one in filters]
    table = trace.table.filter(from_numpy(np.logical_and.reduce(passing)))
    return Trace._of(table, trace.input, trace.clock, trace.paired)


def rows_where(trace: Trace, test: Callable[[Trace], Mask]) -> Trace:
    """The rows that pass, as a trace in memory. The log is gone through block by block."""
    if isinstance(trace, StoredTrace):
        calls = (partial(_of_block, test, load) for load in trace.block_loaders())
        tables = list(trace.store.run(calls))
    else:
        slices = range(0, len(trace), sizes.BLOCK_ROWS)
        tables = [_passing(test, slice_of(trace, at, sizes.BLOCK_ROWS)) for at in slices]
    names = tables[0].column_names
    table = pa.table({name: concat_columns([own[name] for own in tables]) for name in names})
    return Trace._of(table, trace.input, trace.clock, trace.paired)


def slice_of(trace: Trace, first: int, length: int) -> Trace:
    return Trace._of(trace.table.slice(first, length), trace.input, trace.clock, trace.paired)


def _passing(test: Callable[[Trace], Mask], trace: Trace) -> pa.Table:
    return trace.table.filter(from_numpy(test(trace)))


def _of_block(test: Callable[[Trace], Mask], load: Callable[[], Trace]) -> pa.Table:
    return _passing(test, load())


def _with_jobs(read: Input, jobs: int) -> Input:
    removed = read.jobs - jobs
    return replace(read, jobs=jobs, ignored=read.ignored + removed, filtered=removed)


def _no_match(trace: Trace, filters: list[Filter]) -> OptionError:
    index = next(i for i in range(len(filters)) if not len(_selected(trace, filters[: i + 1])))
    one, remaining = filters[index], _selected(trace, filters[:index]) if index else trace
    counts = pc.value_counts(label_text(remaining, one.label, "--where"))
    usual = np.argsort(-to_numpy(counts.field("counts")), kind="stable")[:8].tolist()
    examples = listing(quoted(counts[row]["values"].as_py()) for row in usual)
    return OptionError(
        f"--where {quoted(''.join(one))} matches no job"
        f"{' among those that the other filters leave' if index else ''}.\n"
        f"The commonest values of {quoted(one.label)} are {examples}."
    )


def passes(trace: Trace, one: Filter, flag: str) -> Mask:
    """Whether each job of a trace in memory passes the filter."""
    values = label_text(trace, one.label, flag)
    if one.relation in _COMPARISONS:
        numbers = to_numpy(extract(values, f"^(?P<v>{_NUMBER})$").cast(pa.float64()), np.nan)
        passing: Mask = _COMPARISONS[one.relation](numbers, float(one.value))
        return passing
    try:
        hit = (
            matches(values, one.value)
            if "~" in one.relation
            else to_mask(pc.equal(values, text_scalar(one.value)))
        )
    except pa.ArrowInvalid as fault:
        raise OptionError(
            f"{flag} {quoted(''.join(one))}: the pattern is not a regular expression "
            f"({printable(str(fault))}). For an exact value, use = in place of ~."
        ) from None
    return ~hit if one.relation.startswith("!") else hit
