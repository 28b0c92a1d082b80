"""Settings that travel together. A command takes a record, and Typer sees a flag for each of its fields."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import Field, fields, is_dataclass
from functools import cache, partial, wraps
from typing import Annotated, Any, Generic, NamedTuple, TypeVar, get_args, get_origin

from typer import Option

from ringfence.cli.console import flag_of
from ringfence.cli.verbosity import Verbose, logged
from ringfence.model.settings.fields import PROBABILITY, SHARE, Flag, flag_in, parse_probability

_Record = TypeVar("_Record")
_Typed = Mapping[str, Any]
"""What Typer read, by the name of each parameter."""


class Draft(NamedTuple, Generic[_Record]):
    """A record with deferred fields. ``texts`` has those that were typed; ``complete`` takes their values."""

    texts: Mapping[str, str]
    complete: Callable[..., _Record]


def as_command(command: Callable[..., None]) -> Callable[..., None]:
    """For Typer, with -v added. If two parameters have one name, the first is the flag, and both get its value."""
    signature = inspect.signature(command)
    flat: dict[str, inspect.Parameter] = {}
    for parameter in _flattened(command):
        flat.setdefault(parameter.name, parameter.replace(kind=parameter.KEYWORD_ONLY))
    flat["verbose"] = inspect.Parameter("verbose", inspect.Parameter.KEYWORD_ONLY, default=0, annotation=Verbose)

    @wraps(command)
    def run(verbose: int, **typed: Any) -> None:
        with logged(command.__name__.replace("_", "-"), verbose):
            command(**{name: _value_of(name, each.annotation, typed) for name, each in signature.parameters.items()})

    vars(run)["__signature__"] = signature.replace(parameters=list(flat.values()))
    run.__annotations__ = {name: parameter.annotation for name, parameter in flat.items()}
    return run


def option_for(name: str, flag: Flag) -> Any:
    return Option(
        *(flag.names or [flag_of(name)]),
        metavar=flag.metavar or None,
        help=flag.help,
        parser=parse_probability if flag.metavar in (PROBABILITY, SHARE) else None,
        rich_help_panel=flag.section,
    )


def _record_in(annotation: Any) -> Any:
    if get_origin(annotation) is Draft:
        return get_args(annotation)[0]
    return annotation if is_dataclass(annotation) else None


def _flattened(taker: Any) -> Iterator[inspect.Parameter]:
    """The parameters of a command or a record, with each record among them replaced by its own."""
    declared = {each.name: each for each in fields(taker)} if is_dataclass(taker) else {}
    for name, parameter in inspect.signature(taker).parameters.items():
        if record := _record_in(parameter.annotation):
            yield from _parameters_of(record)
        elif name in declared and (flag := flag_in(declared[name])):
            yield _as_flag(parameter, declared[name], flag)
        else:
            yield parameter


@cache
def _parameters_of(record: Any) -> list[inspect.Parameter]:
    """Several commands take the same records."""
    return list(_flattened(record))


def _as_flag(parameter: inspect.Parameter, declared: Field[Any], flag: Flag) -> inspect.Parameter:
    option = option_for(declared.name, flag)
    if not (flag.parse or flag.is_deferred):
        if declared.type in (bool, int, str, bool | None, int | None, float | None):
            return parameter.replace(annotation=Annotated[declared.type, option])
        if get_origin(declared.type) is tuple:
            return parameter.replace(annotation=Annotated[list[str] | None, option], default=None)
    return parameter.replace(annotation=Annotated[str | None, option], default=None)


def _value_of(name: str, annotation: Any, typed: _Typed) -> object:
    if (record := _record_in(annotation)) is None:
        return typed[name]
    values = {}
    texts = {}
    for declared in fields(record):
        flag = flag_in(declared)
        if flag is None:
            values[declared.name] = _value_of(declared.name, declared.type, typed)
        elif (given := typed[declared.name]) is None:
            continue
        elif flag.is_deferred:
            texts[declared.name] = given
        else:
            values[declared.name] = flag.parse(flag_of(declared.name), given) if flag.parse else given
    return Draft(texts, partial(record, **values)) if get_origin(annotation) is Draft else record(**values)
