"""Options that name access points or targets."""

import os
from collections.abc import Container
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ringfence.files.disk.source import is_url
from ringfence.files.reading import reading_with
from ringfence.model.errors import InputError, quoted
from ringfence.model.settings.remote import Remote

if TYPE_CHECKING:
    from ringfence.model.network import Network, Targets

DOWN_HELP = "Targets that are down: names, a file of them, a saved up reply, or a Prometheus URL; - is standard input."
Down = Annotated[list[str], Option(metavar="T1,T2|FILE|URL", help=DOWN_HELP)]
Compromised = Annotated[list[str] | None, Option(metavar="A,B", help="Access points that are compromised.")]
Cleared = Annotated[list[str] | None, Option(metavar="A,B", help="Access points that are known to be healthy.")]
Quarantine = Annotated[
    list[str] | None, Option(metavar="T1,T2", help="Spare targets of the plan. Suspects are split over these alone.")
]


@dataclass(frozen=True)
class Incident:
    """What is known during one."""

    down: Down
    compromised: Compromised = None
    cleared: Cleared = None
    remote: Remote = field(default_factory=Remote)


def split(values: list[str] | None, known: Container[str]) -> list[str]:
    """Split at commas, unless the whole is a name."""
    return [
        name for value in values or () for name in ([value] if value in known else map(str.strip, value.split(",")))
    ]


def access_points(values: list[str] | None, network: "Network") -> list[str]:
    known = network.access_points.position
    names = split(values, known)
    for name in names:
        if name not in known and name in network.targets.position:
            raise InputError(f"{quoted(name)} is a target, not an access point. If it is down, name it in --down.")
    return names


def files_among(values: list[str] | None, targets: "Targets") -> list[str]:
    """And URLs."""
    unknown = (each for each in values or () if each not in targets.position)
    return [each for each in unknown if each == "-" or is_url(each) or os.access(each, os.F_OK)]


def down_targets(values: list[str] | None, targets: "Targets", remote: Remote) -> list[str]:
    files = files_among(values, targets)
    names = split([value for value in values or () if value and value not in files], targets.position)
    with reading_with(remote) as reading:
        if files:
            from ringfence.files.tables.down_targets import read_down

            names += [name for file in files for name in read_down(file, targets, reading)]
    return names
