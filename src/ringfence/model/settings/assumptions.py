"""What is assumed of the model, beyond what the tables say."""

from dataclasses import dataclass, field

from ringfence.model.arguments import require_not_negative, require_probability, require_utilization
from ringfence.model.settings.fields import PROBABILITY, SHARE, Flag, check_fields, setting
from ringfence.model.settings.outage_rule import OutageRule


@dataclass(frozen=True)
class Assumptions:
    compromise: float | None = setting(
        Flag(
            PROBABILITY,
            "Share of the time that an access point is taking its targets down, such as 0.001. It is used where the "
            "table gives none. Where risks differ by traffic or incidents, it is their mean.",
            check=require_probability,
        )
    )
    risk_exponent: float | None = setting(
        Flag(
            "E",
            "Take those risks to grow as traffic to the power E; 0 is equal risks. [default: 0.5 with a history, or "
            "fitted to its incidents; otherwise 0]",
            check=require_not_negative,
        )
    )
    utilization: float | None = setting(
        Flag(
            SHARE,
            "How full the fleet is in its busiest period, such as 60%. Traffic that full targets turn away then "
            "counts as lost. [default: targets never fill]",
            check=require_utilization,
        )
    )
    zone_failure: float | None = setting(
        Flag(PROBABILITY, "Chance that any one zone is out.", check=require_probability)
    )
    outage_rule: OutageRule = field(default_factory=OutageRule)

    def __post_init__(self) -> None:
        check_fields(self)
