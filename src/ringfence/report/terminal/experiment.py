"""The result of ``experiment``, for the terminal."""

from statistics import fmean

from rich.console import RenderableType

from ringfence.analysis.experiment.findings import Findings
from ringfence.report.terminal.layout import line, table, together


def experiment_sections(findings: Findings) -> list[RenderableType | None]:
    rows = [
        [
            f"{figure.number}: {figure.title}",
            *(f"{round(fmean(ratios) - 1, 4) + 0.0:+.2%}" for ratios in figure.ratios.values()),
        ]
        for figure in findings.figures
    ]
    titles = ["Figure", *findings.figures[0].ratios]
    return [
        line("Mean blocking above the optimum (10 × 3), or above the best exact heuristic (100 × 10)"),
        table(titles, rows, "l" + "r" * (len(titles) - 1)),
        *(
            together(line(f"Observation {each.number}: {each.claim}", "bold"), line(each.measured))
            for each in findings.observations
        ),
    ]
