"""The result of ``stack``, for the terminal."""

from collections.abc import Sequence

from rich.console import RenderableType

from ringfence.analysis.stack import Stack
from ringfence.report.terminal.layout import line, table, together
from ringfence.report.words import percent


def stack_sections(stack: Stack, names: Sequence[str]) -> list[RenderableType]:
    accuracy = "" if stack.exact else " (not exact: from {} to {})".format(*map(percent, stack.interval))
    rows = [
        [name, ("" if layer.exact else "~") + percent(layer.blocking), percent(layer.collateral), percent(layer.part)]
        for name, layer in zip(names, stack.layers, strict=True)
    ]
    least, most = map(percent, stack.if_dependent)
    return [
        line(f"Blocked from end to end: {percent(stack.blocking)}{accuracy}", "bold"),
        table(
            ["Layer, outermost first", "blocks, of what reaches it", "as collateral", "its part of the total"],
            rows,
            "lrrr",
        ),
        together(
            line(f"Assumed: {stack.assumption}"),
            line(f"If the layers do not fail independently, the total is still between {least} and {most}."),
        ),
    ]
