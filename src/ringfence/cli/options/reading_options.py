"""The options that say how to read a command's files."""

from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ringfence.cli.options.common import pairs, probability
from ringfence.model.errors import InputError, quoted, refuse_given

if TYPE_CHECKING:
    from ringfence.files.hints import Hints


@dataclass(frozen=True)
class ReadingOptions:
    columns: Annotated[
        str | None, Option(metavar="name=org,...", help="Your own titles for the columns, in any of the tables.")
    ] = None
    levels: Annotated[
        str | None, Option(metavar="low=0.001,...", help="Numbers for the words that stand in a column of numbers.")
    ] = None
    metric_type: Annotated[
        str | None, Option(metavar="counter|gauge", help="What a Prometheus metric is. [default: as its values show]")
    ] = None

    def in_force(self) -> AbstractContextManager["Hints"]:
        from ringfence.files.hints import hinted

        try:
            levels = {word: probability(number) for word, number in pairs("--levels", self.levels) or ()}
        except ValueError:
            raise InputError(
                f"--levels takes pairs such as low=0.001,high=5%, not {quoted(self.levels or '')}."
            ) from None
        return hinted(pairs("--columns", self.columns) or [], levels or None, self.metric_type)

    def refuse(self, reason: str) -> None:
        refuse_given(reason, **asdict(self))
