"""The result of ``estimate``, for the terminal."""

from rich.console import RenderableType

from ringfence.evidence.columns import EVIDENCE_TITLES
from ringfence.evidence.estimate import Estimate
from ringfence.report.figures import percent
from ringfence.report.terminal.layout import line, table, together

_ROWS = 10  # The file has them all.


def estimate_sections(estimate: Estimate) -> list[RenderableType | None]:
    assumptions = table(["", ""], [("-", assumption) for assumption in estimate.assumptions], "ll")
    return [
        *(_riskiest(estimate, kind, evidence) for kind, evidence in EVIDENCE_TITLES.items()),
        together(line("Assumptions", "bold"), assumptions),
    ]


def _riskiest(estimate: Estimate, kind: str, evidence: str) -> RenderableType | None:
    columns = estimate.columns
    if f"{kind}_low" not in columns or evidence not in columns:
        return None
    risk, low, high = ([float(cell or 0) for cell in columns[kind + suffix]] for suffix in ("", "_low", "_high"))
    rows = [
        [
            str(columns["name"][row]),
            percent(risk[row]),
            f"{percent(low[row], 2)} to {percent(high[row], 2)}",
            str(columns[evidence][row]),
        ]
        for row in sorted(range(len(risk)), key=lambda row: -risk[row])[:_ROWS]
    ]
    title = "Riskiest first" if len(risk) <= _ROWS else f"{_ROWS} riskiest; the file has all {len(risk):,}"
    return table([title, kind, "90% interval", "main evidence"], rows, "lrrl")
