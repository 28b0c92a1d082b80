"""The HTML report: one file that works offline."""

import logging

from ringfence.analysis.explain.report_figures import report_figures
from ringfence.analysis.narration import timed
from ringfence.files.disk.atomic import check_output, write_private
from ringfence.files.disk.source import FilePath
from ringfence.model.results import Plan
from ringfence.report.page.render import render

_log = logging.getLogger(__name__)


def write_report(plan: Plan, path: FilePath, *, seed: int = 0) -> None:
    """Write a page about ``plan`` that only its owner can read. It holds names and risks, but no addresses."""
    check_output(path)
    figures = report_figures(plan, seed=seed)
    with timed(_log, "Writing the page"):
        write_private(path, render(figures))
