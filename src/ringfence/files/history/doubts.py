"""Signs that a history is not what it seems."""

from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
from numpy.typing import ArrayLike

from ringfence.files.cells.times import EPOCH_UNITS, is_day_first, moment
from ringfence.files.tables.doubtful_names import question_lookalikes, question_names
from ringfence.files.tables.totals import TOLERANCE, named_like_totals
from ringfence.model.arrays import Floats
from ringfence.model.errors import InputError, counted, listed, quoted, warn
from ringfence.model.history import History

_FEWEST_PERIODS = 5  # With fewer, any pattern may be chance.
_FEWEST_CONSTANT = 4
_TELLING_PERIODS = 30
_FIRST_YEAR = 1970  # A steady tenant may well equal the number of the month.
_SHORTEST_HOLE = 3  # Periods.
_CUT_SHORT = 0.5  # Of the least traffic in any other period.


def question_history(file: str, history: History) -> None:
    _question_totals(history, file)
    question_names(file, history.names, history.traffic.sum(axis=1))
    question_lookalikes(file, history.names)
    totals = history.traffic.sum(axis=0)
    _question_holes(file, history.periods, totals)
    for end, which in ((0, "first"), (-1, "last")) if len(totals) >= _FEWEST_PERIODS else ():
        if 0 < totals[end] < _CUT_SHORT * totals[1:-1].min():
            warn(
                f"{file}: the {which} period, {quoted(history.periods[end])}, has under half the traffic of any "
                "between. If it is cut short, remove it."
            )


def _question_holes(file: str, periods: tuple[str, ...], totals: Floats) -> None:
    """Nights and weekends come again and again. A gap in the data is far longer than any other."""
    starts, stops = np.flatnonzero(np.diff(totals == 0, prepend=False, append=False)).reshape(-1, 2).T
    *_, second, longest = [0, 0, *sorted((stops - starts).tolist())]
    if longest >= max(_SHORTEST_HOLE, 2 * second):
        start = starts[(stops - starts).argmax()]
        warn(
            f"{file}: {counted(longest, 'period')} in a row are empty, from {quoted(periods[start])} to "
            f"{quoted(periods[start + longest - 1])}. They count as having no traffic; if data is missing, "
            "export it again."
        )


def question_columns(file: str, history: History) -> None:
    """In a wide table, every column passes for a tenant."""
    traffic = history.traffic
    is_constant = traffic.min(axis=1) == traffic.max(axis=1)
    is_odd = is_constant & (traffic[:, 0] > 0) & (not is_constant.all() and len(history.periods) >= _FEWEST_CONSTANT)
    for field in _calendar_fields(history.periods[:_TELLING_PERIODS]):
        if field[0] >= _FIRST_YEAR or (np.ptp(field) > 0 and len(field) >= _FEWEST_PERIODS):
            is_odd |= (traffic[:, :_TELLING_PERIODS] == field).all(axis=1)
    if odd := [history.names[row] for row in np.flatnonzero(is_odd)]:
        warn(
            f"{file}: the values under {listed(odd)} are constant or follow the calendar, but were read as traffic. "
            "Remove any column that is no tenant."
        )


def _calendar_fields(periods: tuple[str, ...]) -> Floats:
    """A row for each way to number the periods."""
    fields: list[ArrayLike] = [np.arange(len(periods)), np.arange(len(periods)) + 1]
    day_first = is_day_first(periods)
    with suppress(ValueError):
        times = [datetime.fromtimestamp(moment(period, day_first), UTC) for period in periods]
        year, month, day, hour, _, _, weekday, day_of_year, _ = np.array([each.timetuple() for each in times]).T
        week = [each.isocalendar().week for each in times]
        weekdays = [weekday, weekday + 1, (weekday + 1) % 7, (weekday + 1) % 7 + 1, weekday > 4]
        epochs = [[each.timestamp() * unit for each in times] for unit in EPOCH_UNITS]
        fields += [year, month, day, hour, day_of_year, week, *weekdays, *epochs]
    return np.array(fields, np.float64)


def warn_of_counters(file: str) -> None:
    warn(
        f"{file} seems to hold running totals, which were taken as they are. If so, give `metric_type='counter'`; if "
        "not, `metric_type='gauge'`."
    )


def _question_totals(history: History, file: str) -> None:
    traffic = history.traffic

    def adds_up_the_rest(row: int) -> bool:
        return bool(np.allclose(traffic.sum(axis=0) - traffic[row], traffic[row], rtol=TOLERANCE, atol=0))

    for row, is_telling in named_like_totals(history.names):
        name = quoted(history.names[row])
        if adds_up_the_rest(row):
            raise InputError(f"{file}: {name} adds up the other tenants; remove it.")
        if is_telling:
            warn(f"{file}: {name} was read as a tenant; remove it if it is a total.")
    largest = int(traffic.sum(axis=1).argmax())
    if len(history.names) > 2 and adds_up_the_rest(largest):  # Of two tenants, one may well equal the other.
        warn(
            f"{file}: {quoted(history.names[largest])} equals the sum of the other tenants; remove it if it is a total."
        )
