"""The options that say when an access point counts as cut off. Each field is named as the library's argument."""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from ringfence.model.network import Network


@dataclass(frozen=True)
class OutageOptions:
    quorum: Annotated[int | None, Option(metavar="R", help="An access point needs R live targets. [default: 1]")] = None
    tolerate: Annotated[
        int | None, Option(metavar="F", help="An access point is cut off if over F of its targets are down.")
    ] = None
    tolerate_zones: Annotated[
        int | None, Option(metavar="Z", help="An access point is cut off if it has targets down in over Z zones.")
    ] = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def applied_to(self, network: "Network") -> "Network":
        return replace(network, **self.given()) if self.given() else network
