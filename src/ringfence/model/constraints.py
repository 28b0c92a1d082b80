"""What a plan must respect."""

from dataclasses import dataclass, field, fields

import numpy as np

from ringfence.model.arguments import require_count, require_flag, require_positive, require_probability, require_type
from ringfence.model.arrays import Floats
from ringfence.model.assignment import Links, checked_links
from ringfence.model.columns import MAX_TARGETS, UNSET
from ringfence.model.errors import InputError
from ringfence.model.network import Network, require_every_zone

LOAD_TOLERANCE = 1e-9
"""A load may pass its limit by this fraction, so that rounding does not refuse an exact fit."""


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """Rules for a plan. ``previous`` is the assignment in force today, for replanning."""

    shard_size: int | None = None
    max_load: float | None = None
    spread_zones: bool = False
    allow_unassigned: bool = False
    pin: Links = field(default_factory=dict)
    forbid: Links = field(default_factory=dict)
    previous: Links | None = None
    max_moves: int | None = None
    grow_only: bool = False
    max_moves_each: int | None = None
    max_overlap: int | None = None
    max_collateral: float | None = None

    def __post_init__(self) -> None:
        values = vars(self)
        if self.shard_size is not None:
            values["shard_size"] = require_count("`shard_size`", self.shard_size, least=1, most=MAX_TARGETS)
        if self.max_load is not None:
            values["max_load"] = require_positive("`max_load`", self.max_load)
        if self.max_collateral is not None:
            values["max_collateral"] = require_probability("`max_collateral`", self.max_collateral)
        for name in ("max_moves", "max_moves_each", "max_overlap"):
            if values[name] is not None:
                values[name] = require_count(f"`{name}`", values[name])
        for rule in fields(self):
            option = f"`{rule.name}`"
            value = values[rule.name]
            if rule.type is bool:
                values[rule.name] = require_flag(option, value)
            elif rule.type == Links and value is None:
                values[rule.name] = {}
            elif rule.type in (Links, Links | None) and value is not None:
                values[rule.name] = {owner: tuple(shard) for owner, shard in checked_links(option, value).items()}
        for name in ("grow_only", "max_moves", "max_moves_each"):
            if self.previous is None and values[name] is not None and values[name] is not False:
                raise InputError(f"`{name}` needs the assignment in force today: give it with `previous`.")


def checked_constraints(constraints: object) -> Constraints:
    """None stands for no constraints."""
    return Constraints() if constraints is None else require_type("`constraints`", constraints, Constraints)


def limits_change(constraints: Constraints) -> bool:
    """Whether a plan must stay near ``previous``, and not merely start from it."""
    return constraints.grow_only or constraints.max_moves is not None or constraints.max_moves_each is not None


def require_zones(network: Network, constraints: Constraints) -> None:
    if constraints.spread_zones:
        require_every_zone("`spread_zones`", network.targets)


def collateral_caps(network: Network, constraints: Constraints) -> Floats:
    """The most collateral that each row may have. 1 is no limit."""
    own = network.access_points.max_collateral
    usual = constraints.max_collateral
    return np.where(own == UNSET, 1.0 if usual is None else usual, own)
