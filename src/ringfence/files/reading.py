"""The reading of one command's files: the hints that go to each reader, and a record of what was understood."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields

from ringfence.model.errors import InputError, listed, quoted, refuse_given
from ringfence.model.settings.fields import given_in
from ringfence.model.settings.hints import Hints
from ringfence.model.settings.remote import Remote

FOR_A_SERVER = tuple(each.name for each in fields(Remote))
FOR_A_RANGE = ("since", "until", "step")


@dataclass
class Reading:
    """``used`` has each hint that a file needed: a pair from ``columns``, or the name of another field.

    ``words`` has the titles and labels that were read, so that results can be given in the same terms. Each reader
    will ``tell`` what it understood, in a line. ``tenants`` are the names to expect, if they are known. If it
    ``is_for_a_ring``, a shard size may be 0.
    """

    hints: Hints = field(default_factory=Hints)
    used: set[tuple[str, str] | str] = field(default_factory=set)
    words: set[str] = field(default_factory=set)
    tell: Callable[[str], None] | None = None
    progress: Callable[[float], None] | None = None
    tenants: Collection[str] = ()
    is_for_a_ring: bool = False


@contextmanager
def reading_with(hints: Remote) -> Iterator[Reading]:
    """At its end, a hint that no file needed is an error."""
    hints = Hints(**given_in(hints))
    reading = Reading(hints, words={column for column, _ in hints.columns})
    yield reading
    _refuse_unused(hints, reading.used)


def _refuse_unused(hints: Hints, used: set[tuple[str, str] | str]) -> None:
    for column, title in hints.columns:
        if (column, title) not in used:
            raise InputError(
                f"`columns` has {quoted(f'{column}={title}')}, but no table that takes {quoted(column)} has a column "
                f"titled {quoted(title)}. Put Ringfence's name first and yours second, as in traffic=qps."
            )
    if hints.levels and "levels" not in used:
        raise InputError(f"`levels` does not apply, since no column of numbers has {listed(list(hints.levels))}.")
    if hints.metric_type and "metric_type" not in used:
        raise InputError("`metric_type` does not apply without traffic over time; leave it out.")
    if hints.decimal_mark and "decimal_mark" not in used:
        raise InputError("`decimal_mark` does not apply without a table; leave it out.")
    unused = {name: True for name in given_in(hints) if name not in used}
    refuse_given("without a history", incidents=unused.get("incidents"))
    refuse_given("without a URL to read from", **{name: unused.get(name) for name in (*FOR_A_SERVER, *FOR_A_RANGE)})
