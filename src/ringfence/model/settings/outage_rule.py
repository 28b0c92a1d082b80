"""When an access point counts as cut off."""

from dataclasses import dataclass

from ringfence.model.settings.fields import Flag, Section, setting


@dataclass(frozen=True)
class OutageRule:
    """Each field that is given replaces the one of that name in a ``Network``, which checks it."""

    quorum: int | None = setting(Flag("R", "An access point needs R live targets. [default: 1]", Section.OUTAGE_RULE))
    tolerate: int | None = setting(
        Flag("F", "An access point is cut off if over F of its targets are down.", Section.OUTAGE_RULE)
    )
    tolerate_zones: int | None = setting(
        Flag("Z", "An access point is cut off if it has targets down in over Z zones.", Section.OUTAGE_RULE)
    )
