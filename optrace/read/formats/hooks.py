"""Steps that the hooks of several formats share."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import Column, Ints, Mask
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Field, Format
from optrace.read.patterns import matches
from optrace.read.rows import Rows
from optrace.runtime.arrow import as_array, as_text, from_numpy, text_scalar

JSON_KINDS = ("jsonl", "json")
TABLE_KINDS = ("csv", "tsv", "xlsx", "ods", "xls", "dataframe", "parquet", "arrow")


def sampled(field: Field, records: Records) -> Column:
    """The first cells of a field."""
    return field.cells({name: records.sample(name) for name in field.names})[0]


def without_blank_labels(fmt: Format, records: Records, names: Collection[str]) -> Format:
    """Drop those of the named labels that are blank in all the first rows."""
    samples = {name: as_text(sampled(fmt.labels[name], records)) for name in names}
    blank = {n for n, cells in samples.items() if len(cells) and not matches(cells, "[^-]").any()}
    return replace(fmt, labels={n: field for n, field in fmt.labels.items() if n not in blank})


def holds(rows: Rows, name: str, pattern: str) -> Mask:
    """Which rows match a pattern in a column; none if there is no such column."""
    if name not in rows.columns:
        return np.zeros(len(rows), bool)
    return matches(as_text(rows.columns[name]), pattern)


def taken(column: Column, indexes: Ints) -> pa.Array:
    """The cells at these indexes; null for −1."""
    return as_array(column).take(from_numpy(np.maximum(indexes, 0), indexes >= 0))


def blanked(rows: Rows, name: str, mask: Mask) -> Rows:
    """The rows with null in the masked cells of a column, if they have that column."""
    if name not in rows.columns or not mask.any():
        return rows
    return rows.adding(
        **{name: taken(rows.columns[name], np.where(mask, -1, np.arange(len(rows))))}
    )


def zero_if_blank(column: Column) -> Column:
    """A column of durations, for a sum in which a missing term counts as nothing."""
    filled = pc.coalesce(column, text_scalar(""))
    return pc.if_else(pc.equal(filled, text_scalar("")), text_scalar("0"), filled)
