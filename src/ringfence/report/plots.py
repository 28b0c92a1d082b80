"""The experiment's box plots."""

import io
from pathlib import Path

from ringfence.analysis.experiment.findings import Figure, Findings
from ringfence.files.atomic import write_private
from ringfence.files.source import FilePath

_LABELS = {
    "grow": "Grow",
    "shrink": "Shrink",
    "rewire": "Rewire",
    "random-greedy": "R-Greedy",
    "auto": "Ringfence\n(auto, exact)",
}
_PAPER_COLOUR, _OWN_COLOUR = "#c9d3de", "#5aa9e6"


def write_plots(findings: Findings, folder: FilePath) -> None:
    """Write each of the experiment's figures into ``folder``, as ``figure-N.png``."""
    for figure in findings.figures:
        write_private(Path(folder, f"figure-{figure.number}.png"), _box_plot(figure))


def _box_plot(figure: Figure) -> bytes:
    from matplotlib.figure import Figure as Canvas
    from matplotlib.ticker import FuncFormatter

    canvas = Canvas(figsize=(6, 3.6), dpi=100, layout="constrained")
    axes = canvas.subplots()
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
    axes.spines[["top", "right"]].set_visible(False)
    picture = io.BytesIO()
    canvas.savefig(picture, format="png")
    return picture.getvalue()
