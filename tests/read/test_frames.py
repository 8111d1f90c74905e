"""Tables in memory whose columns are categories, or are encoded in some other way."""

import enum
from contextlib import nullcontext

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from support import in_tiny_pieces

import optrace

JOBS = {
    "arrival": [f"2026-03-14T10:{i // 2:02}:{i % 2 * 30:02}" for i in range(100)],
    "completion": [f"2026-03-14T10:{i // 2:02}:{i % 2 * 30 + 1 + i % 4:02}" for i in range(100)],
    "size": ["small", "large", None, "small"] * 25,  # these take 1, 2, 3 and 4 seconds
}


def encoded(encode):
    return pa.table({name: encode(pa.array(cells)) for name, cells in JOBS.items()})


def polars_categories(column):
    """As Polars exports its Categorical and Enum types."""
    plain = column.dictionary_encode()
    indices, values = plain.indices.cast(pa.uint32()), plain.dictionary.cast(pa.string_view())
    return pa.DictionaryArray.from_arrays(indices, values)


TABLES = {
    "pandas": pd.DataFrame(JOBS).astype("category"),
    "pandas timestamps": pd.DataFrame(JOBS)
    .astype({"arrival": "M8[s]", "completion": "M8[s]"})
    .astype("category"),
    "dictionary": encoded(pc.dictionary_encode),
    "string views": encoded(lambda column: column.cast(pa.string_view())),
    "dictionary of string views": encoded(polars_categories),
    "run ends": encoded(pc.run_end_encode),
}


@pytest.mark.parametrize("mode", [nullcontext, in_tiny_pieces], ids=["whole", "stored"])
@pytest.mark.parametrize("name", TABLES)
def test_encoded_columns_are_read_by_their_values(name, mode):
    with mode():
        result = optrace.analyze(TABLES[name], by="size")
        means = {label: group.response.mean for label, group in result.groups.items()}
        assert means == pytest.approx({"small": 2.5, "large": 2, "": 3})
        assert result.jobs.to_pandas()["size"].value_counts()["large"] == 25
        assert optrace.analyze(TABLES[name], where="size=small").input.jobs == 50


def test_categories_can_name_events():
    events = {"time": ["0", "1", "3", "5"], "event": ["in", "in", "out", "out"], "id": list("abba")}
    table = pa.table({name: polars_categories(pa.array(cells)) for name, cells in events.items()})
    assert optrace.analyze(table).response.max == 5


Size = enum.Enum("Size", ["SMALL"])


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (pd.cut([1, 2, 7], [0, 5, 10]), {"(0, 5]", "(5, 10]"}),
        (pd.Categorical([Size.SMALL, None, Size.SMALL]), {"Size.SMALL", ""}),
        (pd.Categorical(["a", 1, None]), {"a", "1", ""}),
        (pd.Categorical([None] * 3), {""}),
    ],
)
def test_categories_that_arrow_has_no_type_for_are_labelled_as_they_print(labels, expected):
    frame = pd.DataFrame({"arrival": [0, 2, 4], "completion": [1, 3, 5], "size": labels})
    assert optrace.analyze(frame, by="size").groups.keys() == expected


def test_a_dask_frame_is_refused_with_advice_that_works(tmp_path):
    import dask.dataframe as dd

    frame = dd.from_pandas(pd.DataFrame(JOBS), npartitions=2)
    with pytest.raises(optrace.InputError, match=r"frame\.compute\(\).*to_parquet"):
        optrace.analyze(frame)
    frame.to_parquet(tmp_path)
    assert (
        optrace.analyze(tmp_path).input.jobs == optrace.analyze(frame.compute()).input.jobs == 100
    )
