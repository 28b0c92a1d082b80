"""Reading a command's network: from a table of access points, from a history, or from both."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ringfence.model.errors import InputError, refuse_given
from ringfence.model.settings.assumptions import Assumptions
from ringfence.model.settings.hints import Hints

if TYPE_CHECKING:
    from ringfence.analysis.history.forecast import Forecast
    from ringfence.files.reading import Reading
    from ringfence.model.network import Network, Targets


@dataclass(frozen=True)
class ModelOptions:
    """What every command that reads tables takes."""

    assumptions: Assumptions
    hints: Hints


class Inputs(NamedTuple):
    network: "Network"
    forecast: "Forecast | None" = None


def read_inputs(
    access_points: str | None,
    targets: "int | str | Targets",
    history: str | None,
    assumptions: Assumptions,
    reading: "Reading",
) -> Inputs:
    from ringfence.files.tables.network import read_roster, read_tables, read_targets

    if history is None:
        refuse_given("without --history", label=reading.hints.label)
        if access_points is None:
            raise InputError("Give a table of access points, or --history, or both.")
        return Inputs(read_tables(access_points, targets, assumptions, reading))

    from ringfence.analysis.history.forecast import forecast_from
    from ringfence.files.history.reader import history_in

    roster = None if access_points is None else read_roster(access_points, reading)
    if roster is not None:
        reading.tenants = roster.rows.position
    past = history_in(history, reading)
    expected = forecast_from(past, roster, read_targets(targets, reading), assumptions)
    return Inputs(expected.network, expected)
