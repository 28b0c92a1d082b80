"""What ``--json`` prints. Scripts rely on these keys: add to them, but never rename or drop one."""

import math
from typing import TYPE_CHECKING, Any

from ringfence.model.arrays import Floats
from ringfence.model.results import Evaluation, Result

if TYPE_CHECKING:
    from ringfence.analysis.changes import Diff

Document = dict[str, Any]


def totals_document(evaluation: Evaluation) -> Document:
    keys = ("blocking", "unavoidable", "collateral", "exact", "interval", "method", "note", "max_load")
    return {key: value for key in (*keys, "order", "samples") if (value := getattr(evaluation, key)) is not None}


def evaluation_document(result: Result) -> Document:
    evaluation, network = result.evaluation, result.network
    rows = zip(
        network.access_points.names,
        _with_nulls(evaluation.access_point_blocking),
        _with_nulls(evaluation.access_point_collateral),
        strict=True,
    )
    return totals_document(evaluation) | {
        "unassigned": result.assignment.unassigned,
        "loads": dict(zip(network.targets.names, evaluation.loads.tolist(), strict=True)),
        "assignment": result.assignment.to_dict(),
        "access_points": {
            name: {"blocking": blocking, "collateral": collateral} for name, blocking, collateral in rows
        },
    }


def plan_document(result: Result) -> Document:
    origin = result.origin
    return (
        {"algorithm": origin.algorithm, "seconds": origin.seconds, "interrupted": origin.interrupted}
        | {"lower_bound": result.lower_bound, "optimal": result.optimal}
        | ({} if result.moves is None else {"moves": result.moves})
        | evaluation_document(result)
    )


def diff_document(diff: "Diff") -> Document:
    def links(pairs: tuple[tuple[str, str], ...]) -> list[Document]:
        return [{"access_point": name, "target": target} for name, target in pairs]

    states = {name: totals_document(getattr(diff, name)) for name in ("before", "during", "after")}
    return {"add": links(diff.add), "remove": links(diff.remove), "moves": diff.moves} | states


def _with_nulls(values: Floats) -> list[float | None]:
    """JSON has no NaN, which stands for a figure that sampling never saw."""
    return [None if math.isnan(value) else value for value in values.tolist()]
