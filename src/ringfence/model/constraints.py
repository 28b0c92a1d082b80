"""What a plan must respect."""

from dataclasses import dataclass
from functools import partial

from ringfence.model.arguments import (
    MAX_TARGETS,
    require_count,
    require_flag,
    require_positive,
    require_probability,
    require_type,
)
from ringfence.model.errors import InputError
from ringfence.model.links import Links, checked_links
from ringfence.model.settings.fields import PROBABILITY, SWITCH, Flag, Section, check_fields, given_in, setting

LOAD_TOLERANCE = 1e-9
"""A load may pass its limit by this fraction, so that rounding does not refuse an exact fit."""


def _own_copy(option: str, links: object) -> Links:
    if links is None:
        return {}
    return {owner: tuple(shard) for owner, shard in checked_links(option, links).items()}


def _links(help: str, section: Section) -> Flag:
    return Flag("LINKS", help, section, is_deferred=True, check=_own_copy)


def _switch(help: str, section: Section) -> Flag:
    return Flag(SWITCH, help, section, check=require_flag)


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """Rules for a plan. ``previous`` is the assignment in force today, for replanning."""

    shard_size: int | None = setting(
        Flag(
            "K|P%",
            "Targets per access point, or a percentage of all targets. [default: chosen for each]",
            is_deferred=True,
            check=partial(require_count, least=1, most=MAX_TARGETS),
        )
    )
    max_load: float | None = setting(
        Flag("X", "Highest load on any target; 1 is its fair share. Try 1.25.", check=require_positive)
    )
    spread_zones: bool = setting(
        _switch("Spread each shard evenly over the zones, or say that a --ring does.", Section.CONSTRAINTS),
        default=False,
    )
    allow_unassigned: bool = setting(
        _switch("Let an access point have no target, if that blocks less in total.", Section.CONSTRAINTS), default=False
    )
    pin: Links = setting(_links("Table of links that must exist.", Section.CONSTRAINTS), default={})
    forbid: Links = setting(_links("Table of links that must not.", Section.CONSTRAINTS), default={})
    previous: Links | None = setting(
        Flag(
            "PLAN|LINKS",
            "Replan from what is in force today.",
            Section.REPLANNING,
            names=("--from",),
            is_deferred=True,
            check=_own_copy,
        )
    )
    max_moves: int | None = setting(
        Flag(
            "N",
            "With --from: add at most N links, besides those of new access points.",
            Section.REPLANNING,
            check=require_count,
        )
    )
    grow_only: bool = setting(
        _switch("With --from: remove no link to a surviving target.", Section.REPLANNING), default=False
    )
    max_moves_each: int | None = setting(
        Flag(
            "N",
            "With --from: no access point gains or loses more than N links.",
            Section.REPLANNING,
            check=require_count,
        )
    )
    max_overlap: int | None = setting(
        Flag("M", "No two shards share more than M targets.", Section.CONSTRAINTS, check=require_count)
    )
    max_collateral: float | None = setting(
        Flag(PROBABILITY, "Cap on each access point's own collateral.", Section.CONSTRAINTS, check=require_probability)
    )

    def __post_init__(self) -> None:
        check_fields(self)
        if self.previous is None and (limits := _limits_on_change(self)):
            raise InputError(f"`{limits[0]}` needs the assignment in force today: give it with `previous`.")


def checked_constraints(constraints: object) -> Constraints:
    """None stands for no constraints."""
    return Constraints() if constraints is None else require_type("`constraints`", constraints, Constraints)


def limits_change(constraints: Constraints) -> bool:
    """Whether a plan must stay near ``previous``, and not merely start from it."""
    return bool(_limits_on_change(constraints))


def _limits_on_change(constraints: Constraints) -> list[str]:
    given = given_in(constraints)
    return [name for name in ("grow_only", "max_moves", "max_moves_each") if name in given]
