"""Strict JSON, laid out for people and for line tools alike."""

import json
from typing import Any

_ONE_PER_LINE = ("states", "slices", "groups", "distribution", "rows")


def to_json(report: dict[str, Any]) -> str:
    """The long lists get one line for each item, which is also much faster to write."""
    members = (f"  {json.dumps(key)}: {_member(key, value)}" for key, value in report.items())
    return "{\n" + ",\n".join(members) + "\n}"


def _member(key: str, value: Any) -> str:
    if key not in _ONE_PER_LINE or not value:
        return json.dumps(value, indent=2, allow_nan=False).replace("\n", "\n  ")
    encode = json.JSONEncoder(allow_nan=False, check_circular=False).encode
    if isinstance(value, list):
        return "[\n    " + ",\n    ".join(map(encode, value)) + "\n  ]"
    return (
        "{\n    " + ",\n    ".join(f"{encode(k)}: {encode(v)}" for k, v in value.items()) + "\n  }"
    )
