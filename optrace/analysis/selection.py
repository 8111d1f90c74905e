"""--where: keeps the jobs whose labels pass every filter."""

import operator
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import Column, Mask, as_text, from_numpy, text_scalar, to_mask, to_numpy
from optrace.errors import OptionError
from optrace.options import Options, as_list
from optrace.read.columns import find_column
from optrace.read.patterns import extract, matches
from optrace.trace import Trace
from optrace.wording import listing, printable, quoted

_COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?"


class Filter(NamedTuple):
    label: str
    relation: str
    value: str


def filters_of(options: Options) -> list[Filter]:
    return [_parsed(str(text)) for text in as_list(options.where)]


def _parsed(text: str) -> Filter:
    found = re.fullmatch(r"\s*([^=~!<>]+?)\s*(==?|!=|!~|~|[<>]=?)\s*(.*?)\s*", text, re.DOTALL)
    if not found or (found[2] in _COMPARISONS and not re.fullmatch(_NUMBER, found[3])):
        raise OptionError(
            f"--where {quoted(text)} is not a filter. Write LABEL=VALUE, LABEL!=VALUE, "
            "LABEL~PATTERN, LABEL!~PATTERN, or LABEL>=NUMBER (also >, <, <=), as in "
            "--where status=200 or --where 'path~^/api'."
        )
    return Filter(found[1], found[2].replace("==", "="), found[3])


def labels_wanted(options: Options) -> dict[str, str]:
    """The labels that the options use, each with the flag that does."""
    by = {} if options.by is None else {str(options.by): "--by"}
    return {one.label: "--where" for one in filters_of(options)} | by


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
    keep = np.ones(len(trace), bool)
    for index, one in enumerate(filters):
        values = label_text(trace, one.label, "--where")
        remaining, keep = keep, keep & _passes(values, one)
        if not keep.any():
            counts = pc.value_counts(values.filter(from_numpy(remaining)))
            usual = np.argsort(-to_numpy(counts.field("counts")), kind="stable")[:8].tolist()
            examples = listing(quoted(counts[row]["values"].as_py()) for row in usual)
            raise OptionError(
                f"--where {quoted(''.join(one))} matches no job"
                f"{' among those that the other filters leave' if index else ''}.\n"
                f"The commonest values of {quoted(one.label)} are {examples}."
            )
    table, read = trace.table.filter(from_numpy(keep)), trace.input
    removed = len(trace) - table.num_rows
    summary = replace(
        read,
        jobs=table.num_rows,
        ignored=read.ignored + removed,
        filtered=removed,
        unfinished=table["completion"].null_count,
        initial=table["arrival"].null_count,
    )
    return Trace._of(table, summary, trace.clock, trace.paired)


def _passes(values: Column, one: Filter) -> Mask:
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
            f"--where {quoted(''.join(one))}: the pattern is not a regular expression "
            f"({printable(str(fault))}). For an exact value, use = in place of ~."
        ) from None
    return ~hit if one.relation.startswith("!") else hit
