"""What is assumed of the model, beyond what the tables say."""

from dataclasses import dataclass, field

from ringfence.model.arguments import require_probability
from ringfence.model.settings.fields import PROBABILITY, Flag, check_fields, setting
from ringfence.model.settings.outage_rule import OutageRule


@dataclass(frozen=True)
class Assumptions:
    compromise: float | None = setting(
        Flag(
            PROBABILITY,
            "Share of the time that an access point is taking its targets down, such as 0.001. It is used where the "
            "table gives none. If a history has incidents, it is the mean over all tenants.",
            check=require_probability,
        )
    )
    zone_failure: float | None = setting(
        Flag(PROBABILITY, "Chance that any one zone is out.", check=require_probability)
    )
    outage_rule: OutageRule = field(default_factory=OutageRule)

    def __post_init__(self) -> None:
        check_fields(self)
