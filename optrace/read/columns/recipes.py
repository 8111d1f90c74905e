"""Which sums of a log's columns give a job's arrival, start and completion."""

from collections.abc import Collection
from typing import TypeAlias

Recipe: TypeAlias = dict[str, int]  # role: +1 or −1

# In order of preference. A time that has been found can be used in the recipes below it.
_RECIPES: dict[str, list[Recipe]] = {
    "arrival": [
        {"arrival": 1},
        {"start": 1, "wait": -1},
        {"completion": 1, "response": -1},
        {"completion": 1, "service": -1, "wait": -1},
        {"start": 1, "service": 1, "response": -1},
        {"start": 1},
    ],
    "completion": [
        {"completion": 1},
        {"arrival": 1, "response": 1},
        {"start": 1, "service": 1},
        {"arrival": 1, "wait": 1, "service": 1},
    ],
    "start": [{"start": 1}, {"arrival": 1, "wait": 1}, {"completion": 1, "service": -1}],
}


def plan(roles: Collection[str]) -> dict[str, Recipe] | None:
    """A recipe for each time that these roles give; None if arrival or completion has none."""
    known, chosen = set(roles), {}
    for target, recipes in _RECIPES.items():
        recipe = next((recipe for recipe in recipes if known >= recipe.keys()), None)
        if recipe:
            chosen[target] = recipe
            known.add(target)
        elif target != "start":
            return None
    if chosen["arrival"] == {"start": 1}:
        del chosen["start"]
    return chosen


def roles_used(recipes: dict[str, Recipe], roles: Collection[str], *targets: str) -> list[str]:
    """The roles that the recipes for these times read, or for all times if none is named."""
    used = {role for target in targets or recipes for role in recipes.get(target, ())}
    return [role for role in roles if role in used]
