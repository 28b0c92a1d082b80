"""The shape of a plan file, version 1. The model checks the values."""

from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, ValidationError

from ringfence.model.errors import CellError, quoted
from ringfence.model.network import MAX_TARGETS

_Value = TypeVar("_Value")
_ONE, _EACH = "<one>", "<each>"

# Stopping at the first error spares a million messages about one bad column.
_List = Annotated[list[_Value], Field(fail_fast=True)]
_Column = Annotated[
    Annotated[_Value, Tag(_ONE)] | Annotated[_List[_Value], Tag(_EACH)],
    Discriminator(lambda value: _EACH if isinstance(value, list) else _ONE),
]
_Count = Annotated[int, Field(ge=0, le=MAX_TARGETS)]
_Links = dict[str, _List[str]]


class _Section(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class AccessPointsSection(_Section):
    names: _List[str]
    compromise: _Column[float]
    dos: _Column[float]
    traffic: _Column[float]
    exposure: _Column[float]
    group: _Column[str]
    group_compromise: _Column[float]
    min_targets: _Column[int]
    max_targets: _Column[int]
    address: _Column[str]


class TargetsSection(_Section):
    names: _List[str]
    capacity: _Column[float]
    failure: _Column[float]
    zone: _Column[str]
    address: _Column[str]


class ConstraintsSection(_Section):
    shard_size: int | None
    max_load: float | None
    spread_zones: bool
    allow_unassigned: bool
    pin: _Links
    forbid: _Links
    previous: _Links | None
    max_moves: int | None
    grow_only: bool


class AssignmentSection(_Section):
    sizes: _List[_Count]
    targets: _List[_Count]


class OriginSection(_Section):
    algorithm: str
    settings: dict[str, int | float | str | bool | None]
    seconds: float
    interrupted: bool
    version: str


class PlanDocument(_Section):
    format: str
    version: int
    origin: OriginSection
    lower_bound: float | None
    optimal: bool
    zone_failure: float
    constraints: ConstraintsSection
    targets: TargetsSection
    access_points: AccessPointsSection
    assignment: AssignmentSection


def validated(content: object) -> PlanDocument:
    """Raises a ``CellError`` whose column is the path to the first fault."""
    try:
        return PlanDocument.model_validate(content)
    except ValidationError as error:
        fault = error.errors(include_url=False, include_input=False)[0]
        path = "".join(_step(key) for key in fault["loc"] if key not in (_ONE, _EACH))
        problems = {
            "missing": "is missing",
            "extra_forbidden": "is an unknown key",
            "model_type": "must be an object",
        }
        problem = problems.get(fault["type"], fault["msg"].removeprefix("Input "))
        raise CellError(path.removeprefix("."), None, problem) from None


def _step(key: int | str) -> str:
    if isinstance(key, int):
        return f"[{key}]"
    return f".{key}" if key.isidentifier() and len(key) < 60 else f"[{quoted(key)}]"
