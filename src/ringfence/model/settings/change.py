"""What an update may set anew. Everything else carries over from the plan."""

from dataclasses import dataclass

from ringfence.model.arguments import require_count, require_flag, require_positive, require_utilization
from ringfence.model.settings.fields import SHARE, SWITCH, Flag, Section, check_fields, setting


@dataclass(frozen=True)
class ChangeLimits:
    """A budget of moves is for one update. The others stay in force."""

    max_moves: int | None = setting(
        Flag("N", "Add at most N links, besides those of new access points.", check=require_count)
    )
    max_moves_each: int | None = setting(
        Flag("N", "No access point gains or loses more than N links.", Section.CONSTRAINTS, check=require_count)
    )
    grow_only: bool | None = setting(
        Flag(
            SWITCH,
            "Remove no link to a surviving target. [default: as in the plan]",
            Section.CONSTRAINTS,
            names=("--grow-only/--no-grow-only",),
            check=require_flag,
        )
    )
    max_load: float | None = setting(Flag("X", "A new limit on load.", Section.CONSTRAINTS, check=require_positive))
    utilization: float | None = setting(
        Flag(
            SHARE,
            "How full the fleet now is. [default: as the plan's capacities make it]",
            Section.CONSTRAINTS,
            check=require_utilization,
        )
    )

    def __post_init__(self) -> None:
        check_fields(self)
