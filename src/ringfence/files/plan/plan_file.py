"""The plan file: an assignment with everything that it was made from."""

import logging
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from ringfence.files.disk.atomic import write_private
from ringfence.files.disk.source import FilePath, Source, bulk_reading, label_of, read_source, require_size
from ringfence.files.formats.json_shape import fitted
from ringfence.files.formats.json_text import GLANCE_BYTES, is_json_object, json_text, parse_json
from ringfence.files.formats.records import is_records
from ringfence.files.plan.notes import notes_on, without_notes
from ringfence.files.plan.schema import FORMAT_VERSION, RECORDS, plan_shape, version_for
from ringfence.files.prometheus.reply import is_prometheus
from ringfence.files.reading import Reading
from ringfence.files.tables.links import links_in
from ringfence.model.arguments import require_type
from ringfence.model.arrays import first_true
from ringfence.model.assignment import Assignment, require_link_count
from ringfence.model.checks.features import OUTAGE_RULES, inputs_of
from ringfence.model.columns import is_all
from ringfence.model.constraints import Constraints
from ringfence.model.errors import CellError, InputError, quoted
from ringfence.model.history import History
from ringfence.model.incident import Incident
from ringfence.model.names import chosen
from ringfence.model.network import AccessPoints, Network, Targets
from ringfence.model.results import Origin, Plan

_log = logging.getLogger(__name__)

FORMAT = "ringfence-plan"

_LATER_SETTINGS = OUTAGE_RULES | {"unit_capacity"}  # Those of a network that the first version lacks.
_Rows = TypeVar("_Rows", AccessPoints, Targets)


def write_plan(plan: Plan, path: FilePath) -> None:
    """Write atomically, for the owner's eyes only: a plan reveals which targets each access point knows."""
    require_type("`plan`", plan, Plan)
    kept_whole = _fields_of(plan.network, RECORDS) | {"incident": plan.incident}
    records = {name: msgspec.to_builtins(each) for name, each in kept_whole.items() if each}
    version = version_for([*inputs_of(plan.network, plan.constraints), *records])
    shape = plan_shape(version)
    document = {
        "format": FORMAT,
        "version": version,
        "origin": _fields_of(plan.origin, shape["origin"])
        | {"settings": _finite(plan.origin.settings) | notes_on(plan.network)},
        "lower_bound": plan.lower_bound,
        "optimal": plan.optimal,
        "zone_failure": plan.network.zone_failure,
        **_fields_of(plan.network, [name for name in shape if name in _LATER_SETTINGS]),
        "constraints": _fields_of(plan.constraints, shape["constraints"]),
        "targets": _columns_of(plan.network.targets, shape["targets"]),
        "access_points": _columns_of(plan.network.access_points, shape["access_points"]),
        "assignment": {"sizes": plan.assignment.sizes.tolist(), "targets": plan.assignment.members.tolist()},
    }
    if "history" in shape:
        history = plan.network.history
        document["history"] = None if history is None else _fields_of(history, shape["history"].shape)
    text = json_text(document | records) + "\n"
    require_size(len(text.encode(errors="replace")), f"The plan for {label_of(path)}")
    _log.info("Saving the plan to %s, in format version %d.", label_of(path), version)
    write_private(path, text)


def read_plan(path: FilePath) -> Plan:
    return _parse_plan(read_source(path))


def looks_like_plan(path: FilePath) -> bool:
    """A glance at a regular file. Anything else could not be read a second time, and counts as no plan."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as stream:
            return _is_plan(stream.read(GLANCE_BYTES))
    except OSError:
        return False


def _is_plan(data: bytes) -> bool:
    return is_json_object(data) and not is_prometheus(data) and not is_records(data)


def read_previous(path: FilePath, network: Network | None, reading: Reading) -> dict[str, tuple[str, ...]]:
    """The assignment in a plan file or in a links table, whichever the content is."""
    source = read_source(path)
    if not _is_plan(source.data):
        return links_in(source, network, reading, must_be_known=False)
    with bulk_reading(source.label):
        return {name: tuple(shard) for name, shard in _parse_plan(source).assignment.to_dict().items()}


def _fields_of(record: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


def _finite(settings: Mapping[str, object]) -> dict[str, object]:
    """JSON has no infinity, so an endless time limit is kept as text."""
    return {
        name: str(value) if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in settings.items()
    }


def _columns_of(rows: AccessPoints | Targets, names: Iterable[str]) -> dict[str, Any]:
    """A column whose rows are all alike is kept as that one value."""
    columns = {}
    for name, column in _fields_of(rows, names).items():
        if name != "names" and is_all(column, column[0]):
            columns[name] = column[0]
        else:
            columns[name] = column.tolist() if isinstance(column, np.ndarray) else column
    return columns


def _parse_plan(source: Source) -> Plan:
    with bulk_reading(source.label):
        content = parse_json(source) if is_json_object(source.data) else {}
        _require_format(content, source)
        _log.info("Reading %s as a plan file of format version %d.", source.label, content["version"])
        try:
            return _plan_of(fitted(content, plan_shape(content["version"])))
        except InputError as error:
            problem = str(error).removesuffix(".")
            raise InputError(f"{source.label} is damaged: {problem}. Restore it, or make it again.") from None


def _require_format(content: dict[str, Any], source: Source) -> None:
    if content.get("format") != FORMAT:
        found = "holds the output of --json, and is" if "blocking" in content else "is"
        if not source.data.strip():
            found = "is empty, so it is"
        raise InputError(f"{source.label} {found} not a plan file; make one with 'ringfence plan ... -o FILE'.")
    version = content.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{source.label} is damaged: {quoted(str(version))} is no format version; restore it.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source.label} is a plan file of version {version}, newer than the version {FORMAT_VERSION} "
            "that this release reads; upgrade Ringfence."
        )


def _plan_of(document: dict[str, Any]) -> Plan:
    settings, assumed_risks = without_notes(document["origin"]["settings"])
    network = Network(
        _rows_of(AccessPoints, "access_points", document["access_points"]),
        _rows_of(Targets, "targets", document["targets"]),
        document["zone_failure"],
        history=History(**document["history"]) if document.get("history") else None,
        assumed_risks=assumed_risks,
        **{name: document[name] for name in (*_LATER_SETTINGS, *RECORDS) if name in document},
    )
    return Plan(
        network,
        _assignment_of(network, document["assignment"]),
        Constraints(**document["constraints"]),
        Origin(**document["origin"] | {"settings": settings}),
        document["lower_bound"],
        document["optimal"],
        _incident_of(network, document.get("incident")),
    )


def _incident_of(network: Network, incident: Incident | None) -> Incident | None:
    for each in incident.rounds if incident else ():
        Assignment.of(network, each.before)
        chosen("target", each.down, network.targets.position)
        chosen("access point", each.compromised + each.cleared, network.access_points.position)
    return incident


def _rows_of(kind: type[_Rows], section: str, columns: dict[str, Any]) -> _Rows:
    count = len(columns["names"])
    for name, values in columns.items():
        if isinstance(values, list) and len(values) != count:
            raise InputError(f"{section}.{name}: its length is {len(values):,}, and that of names is {count:,}")
    try:
        return kind(**columns)
    except CellError as error:
        column = "names" if error.column == "name" else error.column
        index = "" if error.index is None else f"[{error.index}]"
        raise InputError(f"{section}.{column}{index}: {error.problem}") from None


def _assignment_of(network: Network, section: dict[str, list[int]]) -> Assignment:
    sizes = np.array(section["sizes"], np.int64)
    members = np.array(section["targets"], np.int64)
    require_link_count(len(members))
    if len(sizes) != len(network.access_points) or sizes.sum() != len(members):
        raise InputError("assignment.sizes: needs one size per access point, adding up to the targets listed")
    if (index := first_true(members >= len(network.targets))) is not None:
        raise InputError(f"assignment.targets[{index}]: there is no target number {members[index]}")
    assignment = Assignment(network, np.repeat(np.arange(len(sizes)), sizes), members)
    if len(assignment.members) < len(members):
        raise InputError("assignment.targets: an access point has the same target twice")
    return assignment
