"""The result of ``backtest``, for the terminal."""

from statistics import fmean

from rich.console import RenderableType

from ringfence.analysis.history.backtest import Backtest
from ringfence.analysis.history.windows import Window
from ringfence.model.errors import counted
from ringfence.report.figures import about, percent, times
from ringfence.report.terminal.layout import line, table, together
from ringfence.report.terms import Terms
from ringfence.report.words import backtest_verdict

_BROKEN_PROMISE = 1.5
_FEW_WINDOWS = 3


def backtest_sections(result: Backtest, max_load: float | None, terms: Terms) -> list[RenderableType | None]:
    collateral = [
        [
            _span(each.scored_on),
            percent(each.promised),
            about(each.collateral, each.exact),
            percent(each.shuffle_collateral, beside=each.collateral),
            str(each.shuffle_size),
            times(each.shuffle_collateral, each.collateral),
        ]
        for each in result.windows
    ]
    loads = [
        [
            _span(each.scored_on),
            *(f"{load:.2f}" for load in (each.promised_peak_load, each.peak_load, each.shuffle_peak_load)),
        ]
        for each in result.windows
    ]
    return [
        together(
            line(backtest_verdict(result.gain), "bold"),
            *(line(terms(each)) for each in _findings(result.windows, max_load)),
        ),
        table(
            ["Collateral in", "promised", "realised", "with shuffle", "shuffle's size", "gain"], collateral, "lrrrrr"
        ),
        table(["Peak load in", "promised", "realised", "with shuffle"], loads, "lrrr"),
        together(*map(line, _notes(result))),
    ]


def _span(periods: tuple[str, str]) -> str:
    first, last = periods
    return first if first == last else f"{first} to {last}"


def _findings(windows: tuple[Window, ...], max_load: float | None) -> list[str]:
    promised = fmean(each.promised for each in windows)
    realised = fmean(each.collateral for each in windows)
    findings = [
        f"On average, the plans promised a collateral of {percent(promised)}, and realised {percent(realised)}."
    ]
    if realised > _BROKEN_PROMISE * promised:
        findings.append("Expect a plan for this fleet to do clearly worse than its summary says.")
    if lost := sum(each.collateral > each.shuffle_collateral for each in windows):
        findings.append(f"Shuffle sharding did better in {lost} of {counted(len(windows), 'window')}.")
    peak = max(each.peak_load for each in windows)
    theirs = max(each.shuffle_peak_load for each in windows)
    findings.append(f"The peak load on any target was {peak:.2f}, against {theirs:.2f} with shuffle sharding.")
    if max_load is None and peak > theirs:
        findings.append("Give --max-load to keep that down.")
    return findings


def _notes(result: Backtest) -> list[str]:
    notes = ["Each plan was made from the window before the one shown. Shuffle's figures are means of random draws."]
    if arrivals := sum(each.arrivals for each in result.windows):
        notes.append(f"{counted(arrivals, 'tenant')} arrived after a plan was made, and got shards as average tenants.")
    if len(result.windows) < _FEW_WINDOWS:
        notes.append(f"This rests on just {counted(len(result.windows), 'window')}; a shorter --window gives more.")
    if result.unused_periods:
        notes.append(f"The last {counted(result.unused_periods, 'period')} did not fill a window, and went unused.")
    return notes + [f"Skipped the plan on {_span(each.planned_on)}. {each.reason}" for each in result.skipped]
