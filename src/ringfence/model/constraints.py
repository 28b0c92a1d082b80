"""What a plan must respect."""

from dataclasses import dataclass, field, fields

from ringfence.model.arguments import require_count, require_flag, require_positive, require_type
from ringfence.model.assignment import Links, checked_links
from ringfence.model.columns import MAX_TARGETS
from ringfence.model.errors import InputError, listed
from ringfence.model.network import Network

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

    def __post_init__(self) -> None:
        values = vars(self)
        if self.shard_size is not None:
            values["shard_size"] = require_count("`shard_size`", self.shard_size, least=1, most=MAX_TARGETS)
        if self.max_load is not None:
            values["max_load"] = require_positive("`max_load`", self.max_load)
        if self.max_moves is not None:
            values["max_moves"] = require_count("`max_moves`", self.max_moves)
        for rule in fields(self):
            option, value = f"`{rule.name}`", values[rule.name]
            if rule.type is bool:
                values[rule.name] = require_flag(option, value)
            elif rule.type == Links and value is None:
                values[rule.name] = {}
            elif rule.type in (Links, Links | None) and value is not None:
                values[rule.name] = {owner: tuple(shard) for owner, shard in checked_links(option, value).items()}
        if self.previous is None and (self.max_moves is not None or self.grow_only):
            option = "`grow_only`" if self.grow_only else "`max_moves`"
            raise InputError(f"{option} needs the assignment in force today: give it with `previous`.")


def checked_constraints(constraints: object) -> Constraints:
    """None stands for no constraints."""
    return Constraints() if constraints is None else require_type("`constraints`", constraints, Constraints)


def require_zones(network: Network, constraints: Constraints) -> None:
    targets = network.targets
    if constraints.spread_zones and not all(targets.zone):
        lacking = [name for name, zone in zip(targets.names, targets.zone, strict=True) if not zone]
        raise InputError(
            f"`spread_zones` needs a zone for every target, and {listed(lacking)} have none; give `targets` a table "
            "with a zone column."
        )
