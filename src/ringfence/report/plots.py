"""Pictures: the experiment's box plots, a sweep's curves, and a backtest's windows."""

import io
import math
import textwrap
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

from ringfence.analysis.experiment.findings import Figure, Findings
from ringfence.analysis.history.backtest import Backtest
from ringfence.analysis.history.windows import losses_in, promised_loss_in
from ringfence.analysis.sweep import Point, Sweep
from ringfence.files.disk.atomic import write_private
from ringfence.files.disk.source import FilePath
from ringfence.model.results import loss_of
from ringfence.report.figures import percent
from ringfence.report.terms import Terms
from ringfence.report.words import aim_of, backtest_verdict, name_of_loss, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "grow": "Grow",
    "shrink": "Shrink",
    "rewire": "Rewire",
    "random-greedy": "R-Greedy",
    "auto": "Ringfence\n(auto, exact)",
}
_PAPER_COLOUR = "#c9d3de"
_OWN_COLOUR = "#5aa9e6"
_PROMISED_COLOUR = "#a9cdec"
_REALISED_COLOUR = "#23629c"
_SIZED_COLOUR = "#8c4a12"
_SHUFFLE_COLOUR = "#9aa3ad"
_MOST_TICKS = 5  # Dates with times fit side by side.
_WIDEST_LINEAR_RATIO = 10  # Over a wider range, a linear axis flattens the low values.


def write_plots(findings: Findings, folder: FilePath) -> None:
    """Write each of the experiment's figures into ``folder``, as ``figure-N.png``."""
    for figure in findings.figures:
        write_private(Path(folder, f"figure-{figure.number}.png"), _box_plot(figure))


def write_sweep_plot(sweep: Sweep, path: FilePath) -> None:
    """Draw a PNG of collateral plus any overload, or with only a ``goal``, of blocked traffic."""
    write_private(path, sweep_picture(sweep, Terms()))


def sweep_picture(sweep: Sweep, terms: Terms) -> bytes:
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

    shows_blocking = sweep.goal is not None and sweep.goal_loss is None
    goal = sweep.goal if shows_blocking else sweep.goal_loss
    counts = {point.targets for point in sweep.points}
    by_size = len({point.shard_size for point in sweep.points}) > 1 and (goal is None or len(counts) == 1)

    def place(point: Point) -> tuple[int, float]:
        return point.shard_size or 0 if by_size else point.targets, point.blocking if shows_blocking else loss_of(point)

    curves = defaultdict(list)
    axes = _new_axes(width=7.5)
    for point in sweep.points:
        sized = f"shards of {point.shard_size}" if point.shard_size else "shards of any size"
        curves[terms.targets(point.targets) if by_size else sized].append(place(point))
    for label, curve in curves.items():
        axes.plot(*zip(*curve, strict=True), marker="o", markersize=4, label=label)
    values = [place(point)[1] for point in sweep.points]
    if goal is not None:
        axes.axhline(goal, color="black", linewidth=1, linestyle="--", label=f"goal: {percent(goal)}")
    if shows_blocking:
        axes.axhline(sweep.unavoidable, color="grey", linewidth=1, linestyle=":", label="unavoidable")
    if sweep.fewest is not None:
        axes.plot(*place(sweep.fewest), "o", markersize=13, fillstyle="none", color="black", label="the answer")
    if max(values) > _WIDEST_LINEAR_RATIO * min(values) > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(
            LogLocator(subs=(1, 3) if max(values) < _WIDEST_LINEAR_RATIO**4 * min(values) else (1,))
        )
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("Shard size (more secure ← → more resilient)" if by_size else terms("Targets"))
    axes.set_ylabel("Blocked traffic" if shows_blocking else name_of_loss(sweep.points[0]).capitalize())
    axes.set_title(_sweep_title(sweep, terms, by_size), fontsize=10)
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize=9)
    return _png(axes)


def _sweep_title(sweep: Sweep, terms: Terms, by_size: bool) -> str:
    if not (aim := aim_of(sweep)):
        loss = name_of_loss(sweep.points[0]).capitalize()
        return terms(f"{loss} of the best plan found, by {'shard size' if by_size else 'number of targets'}")
    if sweep.fewest is None:
        return f"No setting was found to {aim}"
    size = f", in shards of {sweep.fewest.shard_size}" if sweep.fewest.shard_size else ""
    return f"To {aim}: {terms.targets(sweep.fewest.targets)}{size}"


def write_backtest_plot(backtest: Backtest, path: FilePath) -> None:
    """Draw each window's loss and peak load as a PNG: promised, realised, and the two rivals'."""
    from matplotlib.figure import Figure as Canvas
    from matplotlib.ticker import FuncFormatter

    windows = backtest.windows
    canvas = Canvas(figsize=(8, 5.6), dpi=100, layout="constrained")
    collateral, load = canvas.subplots(2, sharex=True)
    uniform, sized = ("One size", "In proportion") if backtest.on_ring else ("Shuffle sharding", "Sized shuffle")
    bars = [
        ("Promised", _PROMISED_COLOUR, [(promised_loss_in(each), each.promised_peak_load) for each in windows]),
        ("Realised", _REALISED_COLOUR, [(loss_of(each), each.peak_load) for each in windows]),
        (uniform, _SHUFFLE_COLOUR, [(losses_in(each).uniform, each.shuffle_peak_load) for each in windows]),
        (sized, _SIZED_COLOUR, [(losses_in(each).sized, each.sized_peak_load) for each in windows]),
    ]
    for place, (label, colour, figures) in enumerate(bars):
        for axes, heights in zip((collateral, load), zip(*figures, strict=True), strict=True):
            axes.bar(
                [number + (place - 1.5) / 5 for number in range(len(windows))],
                heights,
                1 / 5,
                color=colour,
                label=label,
            )
            axes.spines[["top", "right"]].set_visible(False)
    collateral.yaxis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))
    collateral.set(ylabel=name_of_loss(windows[0]).capitalize())
    collateral.legend(frameon=False, ncols=len(bars), loc="lower center", bbox_to_anchor=(0.5, 1), fontsize=9)
    load.set(
        ylabel="Peak load (1 is a fair share)",
        xlabel="First period of the scored window",
        xlim=(-0.75, len(windows) - 0.25),
    )
    shown = range(0, len(windows), math.ceil(len(windows) / _MOST_TICKS))
    load.set_xticks(shown, [printable(windows[number].scored_on[0]) for number in shown], parse_math=False, fontsize=9)
    canvas.suptitle(textwrap.fill(backtest_verdict(backtest), 100), fontsize=10)
    write_private(path, _png(load))


def _new_axes(width: float = 6) -> "Axes":
    from matplotlib.figure import Figure as Canvas

    axes = Canvas(figsize=(width, 3.6), dpi=100, layout="constrained").subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _png(axes: "Axes") -> bytes:
    picture = io.BytesIO()
    canvas = axes.get_figure(root=True)
    assert canvas is not None
    canvas.savefig(picture, format="png")
    return picture.getvalue()


def _box_plot(figure: Figure) -> bytes:
    from matplotlib.ticker import FuncFormatter

    axes = _new_axes()
    drawn = axes.boxplot(
        list(figure.ratios.values()),
        tick_labels=[_LABELS[name] for name in figure.ratios],
        patch_artist=True,
        medianprops={"color": "black"},
        flierprops={"markersize": 4},
    )
    for name, box in zip(figure.ratios, drawn["boxes"], strict=True):
        box.set_facecolor(_OWN_COLOUR if name == "auto" else _PAPER_COLOUR)
    axes.axhline(1, color="grey", linewidth=0.8, linestyle="--", zorder=0)
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda ratio, _: f"{round(100 * (ratio - 1), 6):+g}%" if round(ratio, 8) != 1 else "0")
    )
    axes.set_ylabel(f"Blocking above {figure.reference}")
    axes.set_title(f"Figure {figure.number}: {figure.title} ({len(figure.ratios['auto'])} problems)", fontsize=10)
    return _png(axes)
