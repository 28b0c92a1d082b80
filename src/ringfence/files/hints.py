"""What the user says about their files: their own titles, the worth of their levels, and the type of a metric.

Hints hold for every file read in a ``with hinted(...)`` block, since one title may serve several tables.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from math import isfinite
from numbers import Real

from ringfence.model.arguments import described
from ringfence.model.errors import InputError, listed, quoted, unknown_choice

Titles = Mapping[str, str] | Iterable[tuple[str, str]]
"""The user's title for each of our columns. As pairs, a column can have one for each table."""
Levels = Mapping[str, float]
METRIC_TYPES = ("counter", "gauge")


@dataclass
class Hints:
    """The readers put what they use into ``used``: a pair of ``titles``, or the name of another field.

    They put the titles and labels that they read into ``words``, so that results can be given in the same terms.
    """

    titles: list[tuple[str, str]] = field(default_factory=list)
    levels: dict[str, float] = field(default_factory=dict)
    metric_type: str | None = None
    used: set[tuple[str, str] | str] = field(default_factory=set)
    words: set[str] = field(default_factory=set)


_in_force: ContextVar[Hints | None] = ContextVar("hints", default=None)


def hints() -> Hints:
    return _in_force.get() or Hints()


@contextmanager
def hinted(
    columns: Titles | None = None, levels: Levels | None = None, metric_type: str | None = None
) -> Iterator[Hints]:
    """A hint that no file needed is an error. With none given, those of an enclosing block stay in force."""
    if columns is None and levels is None and metric_type is None:
        yield hints()
        return
    if metric_type not in (None, *METRIC_TYPES):
        raise InputError(unknown_choice("`metric_type`", str(metric_type), METRIC_TYPES))
    given = Hints(_checked_titles(columns or {}), _checked_levels(levels or {}), metric_type)
    given.words.update(column for column, _ in given.titles)
    token = _in_force.set(given)
    try:
        yield given
    finally:
        _in_force.reset(token)
    _refuse_unused(given)


def _checked_titles(columns: Titles) -> list[tuple[str, str]]:
    pairs = columns.items() if isinstance(columns, Mapping) else columns
    checked = list(pairs) if isinstance(pairs, Iterable) else [pairs]
    if not all(isinstance(pair, tuple) and list(map(type, pair)) == [str, str] for pair in checked):
        raise InputError(f"`columns` must give a title for each column that it names, not {described(columns)}.")
    return checked


def _checked_levels(levels: Levels) -> dict[str, float]:
    if not isinstance(levels, Mapping) or not all(isinstance(n, Real) and isfinite(n) for n in levels.values()):
        raise InputError(f"`levels` must give a number for each word that it names, not {described(levels)}.")
    return {str(word).casefold(): float(number) for word, number in levels.items()}


def _refuse_unused(given: Hints) -> None:
    for column, title in given.titles:
        if (column, title) not in given.used:
            raise InputError(
                f"`columns` has {quoted(f'{column}={title}')}, but no table that takes {quoted(column)} has a column "
                f"titled {quoted(title)}. Put Ringfence's name first and yours second, as in traffic=qps."
            )
    if given.levels and "levels" not in given.used:
        raise InputError(f"`levels` does not apply, since no column of numbers has {listed(list(given.levels))}.")
    if given.metric_type and "metric_type" not in given.used:
        raise InputError("`metric_type` does not apply without traffic from Prometheus; leave it out.")
