"""The options of ``plan`` that ``backtest`` takes too. Each field is named as the library's argument."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ringfence.cli.options import common as options

if TYPE_CHECKING:
    from ringfence.model.assignment import Links
    from ringfence.model.constraints import Constraints
    from ringfence.model.network import Network

_ALGORITHMS = (
    "auto or optimal; the paper's brute-force, grow, shrink, rewire or random-greedy; or shuffle, partition or mesh."
)


@dataclass(frozen=True)
class ConstraintOptions:
    shard_size: Annotated[
        str | None,
        Option(
            metavar="K|P%", help="Targets per access point, or a percentage of all targets. [default: chosen for each]"
        ),
    ] = None
    max_load: options.MaxLoad = None
    spread_zones: options.SpreadZones = False
    max_overlap: Annotated[int | None, Option(metavar="M", help="No two shards share more than M targets.")] = None
    max_collateral: Annotated[
        float | None,
        Option(metavar="P", parser=options.probability, help="Cap on each access point's own collateral."),
    ] = None
    allow_unassigned: options.AllowUnassigned = False
    pin: Annotated[str | None, Option(metavar="LINKS", help="Table of links that must exist.")] = None
    forbid: Annotated[str | None, Option(metavar="LINKS", help="Table of links that must not.")] = None
    previous: Annotated[
        str | None, Option("--from", metavar="PLAN|LINKS", help="Replan from what is in force today.")
    ] = None
    max_moves: Annotated[
        int | None, Option(metavar="N", help="With --from: add at most N links, besides those of new access points.")
    ] = None
    max_moves_each: Annotated[
        int | None, Option(metavar="N", help="With --from: no access point gains or loses more than N links.")
    ] = None
    grow_only: Annotated[bool, Option("--grow-only", help="With --from: remove no link to a surviving target.")] = False

    def constraints(self, network: "Network", previous: "Links | None") -> "Constraints":
        from ringfence.files.tables.links import read_links
        from ringfence.model.constraints import Constraints

        values: dict[str, Any] = asdict(self) | {"previous": previous}
        if self.shard_size is not None:
            values["shard_size"] = options.size_of_shards(self.shard_size, len(network.targets))
        for name in ("pin", "forbid"):
            values[name] = {} if values[name] is None else read_links(values[name], network)
        return Constraints(**values)


@dataclass(frozen=True)
class SearchOptions:
    hedge: options.Hedge = None
    algorithm: Annotated[str, Option(metavar="NAME", help=_ALGORITHMS)] = "auto"
    time_limit: options.TimeLimit = None
    iterations: options.Iterations = None
    seed: options.Seed = 0
    threads: options.Threads = None
    method: Annotated[
        str | None, Option(metavar="NAME", help=f"What the paper's heuristics search with: {options.METHODS}.")
    ] = None
    order: options.Order = None
    samples: options.Samples = None
    buffer: Annotated[
        int | None, Option(metavar="K", help="Have those heuristics draw among their K best moves. [default: 1]")
    ] = None
    add_probability: Annotated[
        float | None, Option("--add-probability", "-p", metavar="P", help="For random-greedy. [default: 0.7]")
    ] = None
    delete_probability: Annotated[
        float | None, Option("--delete-probability", "-q", metavar="P", help="For random-greedy. [default: 0.1]")
    ] = None
