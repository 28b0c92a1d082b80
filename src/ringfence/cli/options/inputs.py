"""Reading a command's network: from a table of access points, from a history, or from both."""

from typing import TYPE_CHECKING, NamedTuple

from ringfence.cli.options.outage_options import OutageOptions
from ringfence.model.errors import InputError, refuse_given

if TYPE_CHECKING:
    from ringfence.analysis.history.forecast import Forecast
    from ringfence.model.network import Network


class Inputs(NamedTuple):
    network: "Network"
    forecast: "Forecast | None" = None


def read_inputs(
    access_points: str | None,
    targets: int | str,
    history: str | None,
    label: str | None,
    compromise: float | None,
    zone_failure: float | None,
    outage_rule: OutageOptions,
) -> Inputs:
    if history is None:
        from ringfence.files.tables.network import read_network

        refuse_given("without --history", label=label)
        if access_points is None:
            raise InputError("Give a table of access points, or --history, or both.")
        network = read_network(access_points, targets, compromise=compromise, zone_failure=zone_failure or 0.0)
        return Inputs(outage_rule.applied_to(network))

    from ringfence.analysis.history.forecast import forecast
    from ringfence.files.history.reader import read_history

    past = read_history(history, label=label)
    expected = forecast(past, targets, access_points, compromise=compromise, zone_failure=zone_failure or 0.0)
    return Inputs(outage_rule.applied_to(expected.network), expected)
