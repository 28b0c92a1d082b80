"""Whether a query sees the whole of each step."""

import re

from ringfence.files.cells.durations import spelt, total_length
from ringfence.model.errors import warn

_STEP_VARIABLE = re.compile(r"\$(?:__(?:rate_)?interval\b|\{__(?:rate_)?interval\})")
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`|#.*""")
_WINDOW = re.compile(r"\[\s*([\w.]+)\s*(:[^\]]*)?\]")
_LAST_SAMPLES = re.compile(r"\b(irate|idelta|last_over_time)\s*\(")
_ALWAYS_WHOLE = re.compile(r"_(?:total|count|sum)\b|\b(?:rate|increase)\s*\(")  # VictoriaMetrics needs no window.
_ONE_SCRAPE = 60.0  # With a step this short, a plain sample misses nothing.


def with_step(query: str, step: float) -> str:
    """Grafana's name for the step is filled in, so that a panel's query can be pasted."""
    return _STEP_VARIABLE.sub(f"{step:.0f}s", query)


def warn_of_short_window(query: str, step: float) -> None:
    code = _STRING_OR_COMMENT.sub("", query)
    windows = [(_seconds(length), bool(inner_step)) for length, inner_step in _WINDOW.findall(code)]
    subqueries = [seconds for seconds, is_subquery in windows if is_subquery]
    shortest = max(subqueries) if subqueries else min((seconds for seconds, _ in windows), default=None)
    if shortest is not None and shortest < step:
        sees = f"has a window of {spelt(shortest)}"
    elif step <= _ONE_SCRAPE or subqueries:
        return
    elif brief := _LAST_SAMPLES.search(code):
        sees = f"has {brief[1]}, which sees only the end of its window"
    elif shortest is None and not _ALWAYS_WHOLE.search(code):
        sees = "has no window"
    else:
        return
    warn(
        f"The query {sees}, and the step is {spelt(step)}. It misses what happens in the rest of each step, so a busy "
        "tenant may read as 0. Use [$__interval] as the window, in rate() or avg_over_time()."
    )


def _seconds(length: str) -> float:
    """An unknown form is given the benefit of the doubt."""
    return float(length) if re.fullmatch(r"\d+(\.\d+)?", length) else total_length(length) or float("inf")
