"""What the user says about their files. One hint may serve several of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from math import isfinite
from numbers import Real

from ringfence.model.arguments import described, require_choice
from ringfence.model.errors import InputError, quoted
from ringfence.model.settings.fields import Flag, Section, parse_pairs, parse_probability, setting
from ringfence.model.settings.remote import Remote, require_text

Titles = Mapping[str, str] | Iterable[tuple[str, str]]
"""The user's title for each of our columns. As pairs, a column can have one for each table."""
Levels = Mapping[str, float]

HISTORY_HELP = "Traffic, and perhaps incidents, by tenant and period: a table, a Prometheus range or a URL."

DECIMAL_MARKS = {"point": ".", "comma": ","}
_METRIC_TYPES = ("counter", "gauge")


def _require_titles(option: str, titles: Titles | None) -> tuple[tuple[str, str], ...]:
    pairs = titles.items() if isinstance(titles, Mapping) else titles or ()
    checked = tuple(pairs) if isinstance(pairs, Iterable) else (pairs,)
    if not all(isinstance(pair, tuple) and list(map(type, pair)) == [str, str] for pair in checked):
        raise InputError(f"{option} must give a title for each column that it names, not {described(titles)}.")
    return checked


def _parse_levels(flag: str, text: str) -> Levels:
    try:
        return {word: parse_probability(number) for word, number in parse_pairs(flag, text)}
    except ValueError:
        raise InputError(f"{flag} takes pairs such as low=0.001,high=5%, not {quoted(text)}.") from None


def _require_levels(option: str, levels: Levels | None) -> Levels:
    levels = levels or {}
    if not isinstance(levels, Mapping) or not all(isinstance(n, Real) and isfinite(n) for n in levels.values()):
        raise InputError(f"{option} must give a number for each word that it names, not {described(levels)}.")
    return {str(word).casefold(): float(number) for word, number in levels.items()}


def _require_label(option: str, label: object) -> str:
    if not isinstance(label, str):
        raise InputError(f"{option} must be the name of a label, not {described(label)}.")
    return label


@dataclass(frozen=True, repr=False)
class Hints(Remote):
    """``columns`` has pairs of our column and the user's title. The words of ``levels`` are kept in lower case."""

    label: str | None = setting(
        Flag("NAME", "The Prometheus label that names the tenants.", Section.READING, check=_require_label)
    )
    columns: tuple[tuple[str, str], ...] = setting(
        Flag(
            "name=org,...",
            "Your own titles for the columns, in any of the tables.",
            Section.READING,
            parse=parse_pairs,
            check=_require_titles,
        ),
        default=(),
    )
    levels: Levels = setting(
        Flag(
            "low=0.001,...",
            "Numbers for the words that stand in a column of numbers.",
            Section.READING,
            parse=_parse_levels,
            check=_require_levels,
        ),
        default={},
    )
    metric_type: str | None = setting(
        Flag(
            "counter|gauge",
            "Whether traffic over time is a running total. [default: as its values show]",
            Section.READING,
            check=partial(require_choice, _METRIC_TYPES),
        )
    )
    decimal_mark: str | None = setting(
        Flag(
            "point|comma",
            "Settles 54,700 and 54.700: the other mark separates thousands. [default: as other numbers show]",
            Section.READING,
            check=partial(require_choice, DECIMAL_MARKS),
        )
    )
    since: str | None = setting(
        Flag(
            "DATE|28d",
            "Where a URL's range begins, or how long it is. [default: 28d]",
            Section.SERVER,
            check=require_text,
        )
    )
    until: str | None = setting(Flag("DATE", "Where it ends. [default: now]", Section.SERVER, check=require_text))
    step: str | None = setting(
        Flag("TIME", "The length of its periods. [default: 1d]", Section.SERVER, check=require_text)
    )
    incidents: str | None = setting(
        Flag("FILE|PROMQL", "The history's incidents: a table, a saved range, or a query for its URL.", Section.READING)
    )
