"""Finding a table's header, and the wanted columns in it."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from functools import cached_property
from typing import NamedTuple

from ringfence.files.cells.times import is_moment
from ringfence.files.reading import Reading
from ringfence.model.errors import InputError, listed, quoted, warn
from ringfence.model.settings.hints import Hints

HEADER_ROWS = 100
"""The header is looked for in this many rows."""
MAX_COLUMNS = 16_384
NO_ROW = 0
"""The row of a header that is on none, as a data frame's titles are."""

_LONGEST_TITLE = 200
_SPACING = re.compile(r"[\s_.\-\u200b\ufeff]+")
_UNIT = re.compile(r"[(\[][^()\[\]]*[)\]]$")
_LIKE_DATA = re.compile(r"\d$|^\d|[\u2500-\u257f]")
_MISSPELT = 0.83  # One wrong letter in six.
_SIMILAR = 0.75  # One in four, which is worth only a warning.
_CHOSEN_BY_USER = 2  # The precedence above that of a column's own title.


class MissingColumnError(InputError):
    """A reader of several shapes may try another with these ``titles``, or give its own advice on the ``problem``."""

    def __init__(self, problem: str, advice: str, titles: Sequence[str]) -> None:
        super().__init__(f"{problem} {advice}")
        self.problem = problem
        self.titles = titles


@dataclass(frozen=True)
class Columns:
    """The columns that a reader wants. Titles match in any case and spacing.

    ``aliases`` lists other titles by column. One in ``any_unit`` may carry a unit, as in "traffic (GB)".
    With ``keeps_others``, a data frame's other columns are read too. The titles in ``hints`` come before all
    others, but those for a column in ``modest`` count only as aliases. Only a column in ``with_lists`` may have several
    names in a cell.
    """

    required: Sequence[str]
    optional: Sequence[str] = ()
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)
    any_unit: Sequence[str] = ()
    keeps_others: bool = False
    modest: Sequence[str] = ()
    with_lists: Sequence[str] = ()
    hints: Hints = field(default_factory=Hints)

    def with_hints(self, hints: Hints) -> "Columns":
        return replace(self, hints=hints)

    @cached_property
    def chosen(self) -> list[tuple[str, str]]:
        """The user's pairs of column and title that bear on this table."""
        return [pair for pair in self.hints.columns if _key(pair[0]) in self._own_keys]

    def precedence(self, title: str, column: str) -> int:
        """Of several titles that stand for ``column``, the highest is read."""
        if any(_key(title) == _key(theirs) and ours not in self.modest for ours, theirs in self.chosen):
            return _CHOSEN_BY_USER
        return int(_key(title) == _key(column))

    def given(self, titles: Sequence[str]) -> "Columns":
        """What is wanted of a table with these titles. A reader of several shapes chooses here."""
        return self

    @property
    def wanted(self) -> tuple[str, ...]:
        return (*self.required, *self.optional)

    def named_by(self, title: str) -> str | None:
        """The wanted column that ``title`` stands for, if any."""
        key = _key(title)
        without_unit = self._by_key.get(_UNIT.sub("", key))
        return self._by_key.get(key) or (without_unit if without_unit in self.any_unit else None)

    @cached_property
    def _by_key(self) -> dict[str, str]:
        return self._own_keys | {_key(theirs): self._own_keys[_key(ours)] for ours, theirs in self.chosen}

    @cached_property
    def _own_keys(self) -> dict[str, str]:
        aliases = {_key(alias): column for column, titles in self.aliases.items() for alias in titles}
        return aliases | {_key(column): column for column in self.wanted}


class Header(NamedTuple):
    """A candidate for the header: its row number, its cells, and the wanted columns among them."""

    row: int
    titles: list[str]
    found: frozenset[str]


def find_header(rows: Sequence[Sequence[str]], columns: Columns) -> Header:
    """The first of the rows that name most wanted columns; failing that, the first that is not blank."""
    candidates = [
        _as_header(number, row, columns) for number, row in enumerate(rows[:HEADER_ROWS], 1) if any(map(str.strip, row))
    ]
    return max(candidates, key=lambda header: len(header.found), default=Header(NO_ROW, [], frozenset()))


def _as_header(number: int, row: Sequence[str], columns: Columns) -> Header:
    found = filter(None, map(columns.named_by, _possible_titles(row, columns)))
    return Header(number, [cell.strip() for cell in row], frozenset(found))


def _possible_titles(row: Sequence[str], columns: Columns) -> set[str]:
    """Matching is slow, and the rows of a wide table hold thousands of numbers."""
    cells = set(row[:MAX_COLUMNS])
    return {cell for cell in cells if not cell.replace(".", "").isdigit()} | cells.intersection(columns.wanted)


def locate_columns(header: Header, columns: Columns, label: str) -> dict[str, int]:
    """The position of each wanted column that the header has."""
    columns = columns.given(header.titles)
    if not header.titles:
        raise InputError(f"{label} is empty; it needs a header row with {listed(columns.required)}.")
    place = label if header.row == NO_ROW else f"{label}, row {header.row}"
    if len(header.titles) > MAX_COLUMNS:
        raise InputError(f"{place}: there are more than the limit of {MAX_COLUMNS:,} columns; remove some.")

    others = [title for title in header.titles if title and not columns.named_by(title)]
    for column in columns.required:
        if column not in header.found:
            raise _missing(column, header, others, place)
    for column in columns.optional:
        if column not in header.found:
            _question_lookalikes(others, column, place)
    present = [column for column in columns.wanted if column in header.found]
    return {column: _position_of(column, header.titles, columns, place) for column in present}


def _missing(column: str, header: Header, others: list[str], place: str) -> MissingColumnError:
    titles = [title for title in header.titles if title]
    if not header.found and _is_data(titles):
        advice = f"If this row is data, put a header above it, with the title {quoted(column)}."
        return MissingColumnError(
            f"{place}: there is no column {quoted(column)} among {listed(titles)}.", advice, titles
        )
    if alike := [title for title in others if is_misspelt(title, column) or _is_related(title, column)]:
        likely = alike[0]
        advice = f"rename {quoted(likely)} if that is it"
    else:
        likely = others[0] if len(others) == 1 else "your title"
        advice = f"add it, or rename one of {listed(titles, 12)}"
    problem = f"{place}: there is no column {quoted(column)}; {advice}."
    return MissingColumnError(problem, f"Or name it with `columns`, as in {quoted(f'{column}={likely}')}.", titles)


def _is_data(titles: list[str]) -> bool:
    """To offer such a cell as a title would lose its row."""
    has_a_time_and_an_amount = any(map(is_moment, titles)) and any(
        each.isdigit() and not is_moment(each) for each in titles
    )
    return has_a_time_and_an_amount or all(map(_LIKE_DATA.search, titles[:1] + titles[-1:]))


def _position_of(column: str, titles: list[str], columns: Columns, place: str) -> int:
    """That of the title with the best claim to be ``column``."""
    claims = {
        at: columns.precedence(title, column) for at, title in enumerate(titles) if columns.named_by(title) == column
    }
    best_claim = max(claims.values())
    chosen, *tied = (at for at, claim in claims.items() if claim == best_claim)
    if tied:
        raise InputError(
            f"{place}: columns {chosen + 1} and {tied[0] + 1} are duplicates, "
            f"both giving {quoted(column)}; remove or rename one, or choose with `columns`."
        )
    rivals = [titles[at] for at in claims if at != chosen]
    if rivals and best_claim != _CHOSEN_BY_USER:
        warn(
            f"{place}: {quoted(titles[chosen])} and {quoted(rivals[0])} could each be the column {quoted(column)}. "
            f"The first was read; for the other, give `columns` {quoted(f'{column}={rivals[0]}')}."
        )
    return chosen


def note_titles(reading: Reading, header: Header, positions: Mapping[str, int], columns: Columns) -> None:
    """Record the titles that were read, and the hints that led to them."""
    columns = columns.given(header.titles)
    read = {_key(header.titles[position]) for position in positions.values()}
    reading.words.update(title.removesuffix("s") for title in read)
    reading.used.update(pair for pair in columns.chosen if _key(pair[1]) in read)


def _question_lookalikes(titles: list[str], column: str, place: str) -> None:
    for title in titles:
        if is_misspelt(title, column):
            percent = " and write each percentage like 2%" if "%" in title else ""
            raise InputError(
                f"{place}: column {quoted(title)} looks like a misspelling of {quoted(column)}; "
                f"rename it to that{percent}, or to something unlike it to have it ignored."
            )
        if _is_related(title, column):
            warn(
                f"{place}: column {quoted(title)} is ignored; to use it, rename it to {quoted(column)}, or "
                "use `columns`."
            )


def is_misspelt(title: str, column: str) -> bool:
    typed = "".join(_words(title))
    meant = "".join(_words(column))
    if typed in (meant, meant + "s") or sorted(typed) == sorted(meant):
        return True
    is_other_word = _mentions(title, column) or _mentions(column, title)
    return not is_other_word and _likeness(typed, meant) >= _MISSPELT


def _is_related(title: str, column: str) -> bool:
    # Short words resemble each other by chance: "os" and "dos", "done" and "zone".
    is_similar = len(column) > 4 and _likeness(_key(title), _key(column)) >= _SIMILAR
    return is_similar or _mentions(title, column)


def _mentions(title: str, column: str) -> bool:
    return set(_words(column)) <= set(_words(title))


def _likeness(typed: str, meant: str) -> float:
    return SequenceMatcher(None, typed, meant).ratio()


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", title[:_LONGEST_TITLE].casefold())


def _key(title: str) -> str:
    return _SPACING.sub("", unicodedata.normalize("NFKC", title.strip()[:_LONGEST_TITLE])).casefold()
