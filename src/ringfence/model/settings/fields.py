"""How a setting is declared. Its flag, its help and its check all follow from that one declaration."""

from collections.abc import Callable, Container, Mapping
from dataclasses import MISSING, Field, field, fields, is_dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from ringfence.model.errors import InputError, quoted, refuse_given

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Record = TypeVar("_Record", bound="DataclassInstance")

SWITCH = ""
"""The metavar of a flag that takes no value."""
PROBABILITY = "P"
SHARE = "U"
"""The metavars of flags that take 0.05 or 5%."""


class Section(StrEnum):
    """The headings of a command's help, in order."""

    COMMON = "Options"
    READING = "Reading your files"
    SERVER = "Reading from a URL"
    RING = "Mimir, Loki and Cortex"
    REPLANNING = "Replanning"
    OUTAGE_RULE = "When an access point is cut off"
    CONSTRAINTS = "More constraints"
    SCANS_AND_LOGS = "Scans and logs"
    PROXY_LIMITS = "Limits of a proxy"
    TUNING = "Tuning"
    PAPER = "The paper's methods"


class Flag(NamedTuple):
    """``names`` are needed only where they differ from the field's.

    ``parse`` turns what was typed into the field's value. With ``is_deferred``, the command does that itself, since it
    takes a file or the network. ``check`` refuses a wrong value, and returns a right one in its plainest form.
    """

    metavar: str
    help: str
    section: Section = Section.COMMON
    names: tuple[str, ...] = ()
    parse: Callable[[str, str], object] | None = None
    is_deferred: bool = False
    check: Callable[[str, Any], object] | None = None


def setting(flag: Flag, default: object = None) -> Any:
    """A field of a record. Unless it has another default, None means that it was not given."""
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata={"flag": flag})
    return field(default=default, metadata={"flag": flag})


def flag_in(declared: Field[Any]) -> Flag | None:
    return declared.metadata.get("flag")


def default_of(declared: Field[Any]) -> object:
    return declared.default if declared.default_factory is MISSING else declared.default_factory()


def check_fields(record: "DataclassInstance") -> None:
    """For a frozen record's ``__post_init__``."""
    for declared in fields(record):
        flag = flag_in(declared)
        value = getattr(record, declared.name)
        if flag and flag.check and value is not declared.default:
            vars(record)[declared.name] = flag.check(f"`{declared.name}`", value)


def given_in(record: "DataclassInstance") -> dict[str, Any]:
    """The fields that differ from their defaults."""
    return {each.name: value for each in fields(record) if (value := getattr(record, each.name)) != default_of(each)}


def refuse_others(record: "DataclassInstance", taken: Container[str], reason: str) -> None:
    """Refuse any field that is given and not ``taken``."""
    refuse_given(reason, **{name: True for name in given_in(record) if name not in taken})


def picked(record: type[_Record], keywords: Mapping[str, object]) -> _Record:
    """The record, and any records inside it, from those of a public function's ``keywords`` that name its fields."""
    values: dict[str, object] = {}
    for declared in fields(record):
        if isinstance(declared.type, type) and is_dataclass(declared.type):
            values[declared.name] = picked(declared.type, keywords)
        elif declared.name in keywords:
            values[declared.name] = keywords[declared.name]
    return record(**values)


def parse_probability(text: str) -> float:
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def parse_pairs(flag: str, text: str) -> list[tuple[str, str]]:
    parts = [part.partition("=") for part in text.split(",")]
    if not all(value.strip() for _, _, value in parts):
        raise InputError(f"{flag} takes pairs such as a=b,c=d, not {quoted(text)}.")
    return [(key.strip(), value.strip()) for key, _, value in parts]


def parse_mapping(flag: str, text: str) -> dict[str, str]:
    return dict(parse_pairs(flag, text))
