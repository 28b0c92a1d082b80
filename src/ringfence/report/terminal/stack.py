"""The result of ``stack``, for the terminal."""

from collections.abc import Sequence

from rich.console import RenderableType

from ringfence.analysis.stack import Stack
from ringfence.report.figures import about, between, percent
from ringfence.report.terminal.layout import line, table, together


def stack_sections(stack: Stack, names: Sequence[str]) -> list[RenderableType | None]:
    accuracy = "" if stack.exact else f" ({between(*stack.interval)})"
    rows = [
        [name, about(layer.blocking, layer.exact), percent(layer.collateral), percent(layer.part)]
        for name, layer in zip(names, stack.layers, strict=True)
    ]
    least, most = map(percent, stack.if_dependent)
    return [
        line(f"Blocked from end to end: {percent(stack.blocking)}{accuracy}", "bold"),
        table(
            ["Layer, outermost first", "blocked", "collateral", "share of all traffic that it blocks first"],
            rows,
            "lrrr",
        ),
        together(
            line(f"Assumed: {stack.assumption}"),
            line(f"If the layers do not fail independently, the total is still between {least} and {most}."),
        ),
    ]
