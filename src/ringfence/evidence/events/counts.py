"""The events that an incident table or a log shows, counted by kind and access point."""

from collections.abc import Mapping
from typing import NamedTuple

from ringfence.model.arrays import Floats, Ints

COMPROMISE, DOS = KINDS = ("compromise", "dos")


class Lengths(NamedTuple):
    """How long each row's events lasted in all, and how long a ``usual`` one does, in seconds.

    With ``is_harm`` that is time spent down. Otherwise it is time under attack, and a usual event is one attempt.
    """

    seconds: Floats
    usual: float
    is_harm: bool


class EventCounts(NamedTuple):
    """``counts`` of ``noun`` by kind and row, over ``seconds``, for the share ``watched`` of which a row was seen.

    ``tally`` says what became of the file's lines, and ``notes`` what was assumed.
    """

    counts: Mapping[str, Ints | Floats]
    watched: Floats
    seconds: float
    noun: str
    tally: dict[str, int]
    notes: list[str]
    lengths: Mapping[str, Lengths]


def tally_words(tally: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {outcome.replace('_', ' ')}" for outcome, count in tally.items() if count) or "nothing"
