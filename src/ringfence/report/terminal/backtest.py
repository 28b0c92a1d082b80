"""The result of ``backtest``, for the terminal."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from rich.console import RenderableType

from ringfence.analysis.history.backtest import Backtest, GainIf
from ringfence.analysis.history.overruns import Overrun
from ringfence.analysis.history.windows import Window, losses_in, promised_loss_in
from ringfence.model.errors import counted
from ringfence.model.results import loss_of
from ringfence.report.figures import about, gain, percent, span, times
from ringfence.report.terminal.layout import line, table, together
from ringfence.report.terms import Terms
from ringfence.report.words import backtest_verdict, how_risks_grow, name_of_loss, some_of

_BROKEN_PROMISE = 1.5
_FEW_WINDOWS = 3
_MOST_LIMITS = 4  # For each window, so that it stays on a line or two.


class _Names(NamedTuple):
    """Of the two rivals: in a sentence, and at the head of a column."""

    either: str = "A shuffle"
    uniform: str = "shuffle sharding"
    sized: str = "sized shuffle"
    short_uniform: str = "shuffle"
    short_sized: str = "sized"


_ON_A_RING = _Names("A rival", "one size for all", "sizes in proportion", "one size", "in proportion")


def _names_in(result: Backtest) -> _Names:
    return _ON_A_RING if result.on_ring else _Names()


def backtest_sections(result: Backtest, max_load: float | None, terms: Terms) -> list[RenderableType | None]:
    names = _names_in(result)
    findings = [*_on_the_gain(result), *_on_the_load(result.windows, max_load, names)]
    return [
        together(line(backtest_verdict(result), "bold"), *(line(terms(each)) for each in findings)),
        _losses(result.windows, names),
        _if_exponent(result),
        _if_compromise(result),
        _loads(result.windows, names),
        None if max_load is None else _overruns(result.windows, max_load, terms),
        together(*map(line, _notes(result))),
    ]


def _span(periods: tuple[str, str]) -> str:
    first, last = periods
    return first if first == last else f"{first} to {last}"


def _strongest(window: Window) -> float:
    _, uniform, sized = losses_in(window)
    return min(uniform, sized)


def _on_the_gain(result: Backtest) -> list[str]:
    windows = result.windows
    names = _names_in(result)
    findings = [
        f"The gain is {gain(result.gain)} over {names.uniform}, and {gain(result.sized_gain)} over {names.sized}."
    ]
    gains = [_strongest(each) / loss_of(each) for each in windows if loss_of(each)]
    if len(gains) > 1:
        findings.append(
            f"From window to window, it went from {gain(min(gains))} to {gain(max(gains))} over the stronger one."
        )
    if lost := sum(loss_of(each) > _strongest(each) for each in windows):
        findings.append(f"{names.either} did better in {lost} of {counted(len(windows), 'window')}.")
    if idle := [each.little_gain for each in windows if each.little_gain is not None]:
        findings.append(
            f"In {len(idle)} of {counted(len(windows), 'window')}, the search gained at most {max(idle):.1%} on the "
            "random plan that it began with. The constraints may leave little choice, or the search may need longer."
        )
    promised = fmean(map(promised_loss_in, windows))
    realised = fmean(map(loss_of, windows))
    loss = name_of_loss(windows[0])
    findings.append(
        f"On average, the plans promised a {loss} of {percent(promised)}, and realised {percent(realised)}."
    )
    if realised > _BROKEN_PROMISE * promised:
        findings.append("Expect a plan for this fleet to do clearly worse than its summary says.")
    return findings


def _on_the_load(windows: Sequence[Window], max_load: float | None, names: _Names) -> list[str]:
    peak = max(each.peak_load for each in windows)
    theirs = max(each.shuffle_peak_load for each in windows)
    findings = [f"The peak load on any target was {peak:.2f}, against {theirs:.2f} with {names.uniform}."]
    if max_load is None and windows[0].overload is None and peak > theirs:
        findings.append("Give --max-load to keep that down.")
    if passed := sum(each.overrun is not None for each in windows):
        findings.append(
            f"The load limit of {max_load:g} was passed in {passed} of {counted(len(windows), 'window')}. It is a "
            "limit on the past: no assignment absorbs every newcomer and surge."
        )
    return findings


def _losses(windows: Sequence[Window], names: _Names) -> RenderableType | None:
    def cells(window: Window) -> list[str]:
        own, uniform, sized = losses_in(window)
        return [
            _span(window.scored_on),
            percent(promised_loss_in(window)),
            about(own, window.exact),
            f"{percent(uniform, beside=own)} ({span(*window.shuffle_sizes)})",
            f"{percent(sized, beside=own)} ({span(*window.sized_sizes)})",
            times(_strongest(window), own),
        ]

    titles = [f"{name_of_loss(windows[0]).capitalize()} in", "promised", "realised"]
    titles += [f"{names.short_uniform} (size)", f"{names.short_sized} (sizes)", "gain"]
    return table(titles, list(map(cells, windows)), "lrrrrr")


def _gains_if(title: str, gains: Sequence[GainIf], names: _Names) -> RenderableType | None:
    rows = [[f"{each.value:g}", gain(each.gain), gain(each.sized_gain)] for each in gains]
    return table([title, f"gain over {names.short_uniform}", f"over {names.sized}"], rows, "lrr")


def _if_exponent(result: Backtest) -> RenderableType | None:
    if result.risk_exponent is None:
        return None
    return together(
        line(f"With no incidents, risks are assumed, not observed: {how_risks_grow(result.risk_exponent)}."),
        _gains_if("If risk really grows as traffic to the power", result.by_risk_exponent, _names_in(result)),
    )


def _if_compromise(result: Backtest) -> RenderableType | None:
    if not result.by_compromise:
        return None
    return together(
        line("The gain depends on your guess at --compromise. These are the same plans, scored with other values."),
        _gains_if("If --compromise is really", result.by_compromise, _names_in(result)),
    )


def _loads(windows: Sequence[Window], names: _Names) -> RenderableType | None:
    def cells(window: Window) -> list[str]:
        loads = window.promised_peak_load, window.peak_load, window.shuffle_peak_load, window.sized_peak_load
        return [_span(window.scored_on), *(f"{load:.2f}" for load in loads)]

    titles = ["Peak load in", "promised", "realised", names.short_uniform, names.short_sized]
    return table(titles, list(map(cells, windows)), "lrrrr")


def _overruns(windows: Sequence[Window], max_load: float, terms: Terms) -> RenderableType | None:
    rows = [_overrun_cells(each.overrun) for each in windows if each.overrun is not None]
    if not rows:
        return None
    titles = [f"{max_load:g} was passed by", "in period", terms("on target"), "turned away", "by these rate limits"]
    return together(
        table(titles, rows, "lllrl"),
        line(
            "Those limits, on traffic in each period, would have kept the load. They are set with hindsight, and "
            "would have turned away that share of the window's traffic."
        ),
    )


def _overrun_cells(overrun: Overrun) -> list[str]:
    limits = [
        f"{name} {limit:,.0f}" if limit >= 100 else f"{name} {limit:.3g}" for name, limit in overrun.rate_limits.items()
    ]
    tenant = f"{overrun.tenant} (new)" if overrun.is_arrival else overrun.tenant
    return [tenant, overrun.period, overrun.target, percent(overrun.turned_away), some_of(limits, _MOST_LIMITS)]


def _notes(result: Backtest) -> list[str]:
    on_rivals = "The shuffles' figures are means of random draws."
    if result.on_ring:
        on_rivals = "Each rival is the best of its kind for the window shown, with hindsight."
    notes = [f"Each plan was made from the window before the one shown. {on_rivals}"]
    if arrivals := sum(each.arrivals for each in result.windows):
        notes.append(f"{counted(arrivals, 'tenant')} arrived after a plan was made, and got shards as newcomers.")
    if len(result.windows) < _FEW_WINDOWS:
        notes.append(f"This rests on just {counted(len(result.windows), 'window')}; a shorter --window gives more.")
    if result.unused_periods:
        notes.append(f"The last {counted(result.unused_periods, 'period')} did not fill a window, and went unused.")
    return notes + [f"Skipped the plan on {_span(each.planned_on)}. {each.reason}" for each in result.skipped]
