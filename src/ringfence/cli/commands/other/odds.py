"""``ringfence odds``"""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from ringfence.cli.console import print_json
from ringfence.cli.options import common as options
from ringfence.model.arguments import size_of_shards


def odds(
    targets: Annotated[int, Option(metavar="N", help="Number of targets.")],
    shard_size: Annotated[str, Option(metavar="K|P%", help="Targets per access point, or their share of all.")],
    compromised: Annotated[int, Option(metavar="N", help="How many others are compromised.")] = 1,
    as_json: options.AsJson = False,
) -> None:
    """Give the classic odds of random shuffle sharding."""
    from ringfence.evaluation import odds as classic
    from ringfence.report.terminal.layout import show
    from ringfence.report.terminal.odds import odds_sections

    result = classic.odds(targets, size_of_shards(shard_size, targets), compromised)
    if as_json:
        print_json(asdict(result))
    else:
        show(odds_sections(result, targets, compromised))
