"""The events that an incident table or a log shows, counted by kind and access point."""

from typing import NamedTuple

from ringfence.model.arrays import Flags, Ints

COMPROMISE, DOS = KINDS = ("compromise", "dos")


class EventCounts(NamedTuple):
    """``counts`` of ``noun`` by kind and row, over ``seconds``. The source could have seen the ``watched`` rows.

    ``tally`` says what became of the file's lines, and ``notes`` what was assumed.
    """

    counts: dict[str, Ints]
    watched: Flags
    seconds: float
    noun: str
    tally: dict[str, int]
    notes: list[str]


def tally_words(tally: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {outcome.replace('_', ' ')}" for outcome, count in tally.items() if count) or "nothing"
