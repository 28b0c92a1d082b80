"""Links by name, as callers give them."""

from collections.abc import Iterable, Mapping
from itertools import chain
from numbers import Integral
from typing import Any

from ringfence.model.arguments import described, is_data_frame, is_list_like
from ringfence.model.errors import InputError, quoted

Links = Mapping[str, Iterable[str]]
"""Target names by access point name."""


def checked_links(option: str, links: object) -> Links:
    """What a caller gave as links, with every name a string. It may be the very same object."""
    links = without_plan(links)
    if isinstance(links, Mapping) and hasattr(links, "to_dict"):  # An assignment, which is slow to go through.
        links = links.to_dict()
    if is_data_frame(links):
        raise InputError(f"{option} is a table; turn it into links with read_links first.")
    if not hasattr(links, "items"):
        raise InputError(
            f"{option} must be a plan, or a mapping from each access point's name to its targets' names, "
            f"not {described(links)}."
        )
    if isinstance(links, dict) and _is_plain(links):
        return links
    checked: dict[str, list[str]] = {}
    for owner, shard in links.items():
        name = _name_in(option, owner)
        if not is_list_like(shard):
            found = "one string" if isinstance(shard, str) else described(shard)
            raise InputError(f"The targets of {quoted(name)} must be a list of names, not {found}.")
        checked.setdefault(name, []).extend(_name_in(option, target) for target in shard)
    return checked


def without_plan(links: Any) -> Any:
    # Plans are built on this module, so one is told by what it holds.
    assignment = getattr(links, "assignment", None)
    return assignment if isinstance(assignment, Mapping) else links


def _is_plain(links: dict[Any, Any]) -> bool:
    """Lists of strings by string, told without a Python loop over a million rows."""
    if not set(map(type, links.values())) <= {list, tuple}:
        return False
    return set(map(type, chain(links, chain.from_iterable(links.values())))) <= {str}


def _name_in(option: str, name: object) -> str:
    """A whole number stands for its digits, as it does in a table."""
    if isinstance(name, str):
        return name
    if isinstance(name, Integral) and not isinstance(name, bool):
        return str(name)
    raise InputError(f"The names in {option} must be strings, not {described(name)}.")
