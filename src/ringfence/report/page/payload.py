"""The data that the page's scripts read."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ringfence.analysis.explain.report_figures import ReportFigures
from ringfence.evaluation.cut_off import tolerated_losses
from ringfence.evaluation.overload.room import room_of
from ringfence.evaluation.partitions import first_owners
from ringfence.model.arrays import Indices
from ringfence.model.network import Network, traffic_by_period
from ringfence.report.terms import terms_of
from ringfence.report.words import printable

_NAME_LENGTHS = (1000, 400, 200, 100, 50, 24)  # Tried in turn, until the names fit.
_TARGETS_PER_NUMBER = 16  # A number and its comma take about four characters, which in a mask hold this many targets.


class Labels(NamedTuple):
    texts: list[str]
    shortened: int


def labels(names: Sequence[str], most_bytes: int) -> Labels:
    """Names with invisible characters spelt out, and cut no more than it takes to fit in ``most_bytes``."""
    whole = [printable(name) for name in names]
    for longest in _NAME_LENGTHS:
        texts = [_shortened(text, longest, row) for row, text in enumerate(whole)]
        if len(_embedded(texts).encode()) <= most_bytes:
            break
    return Labels(texts, sum(len(text) > longest for text in whole))


def payload(figures: ReportFigures, names: list[str], target_names: list[str]) -> str:
    result = figures.result
    certain = figures.certainties
    shards: dict[bytes, int] = {}
    shard_of = [shards.setdefault(result.assignment.shard(row).tobytes(), len(shards)) for row in range(len(names))]
    columns = {
        "share": result.network.access_points.share,
        "risk": figures.layout.risk,
        "blocking": result.evaluation.access_point_blocking,
        "collateral": result.evaluation.access_point_collateral,
        "hardening": figures.explanation.hardening,
    }
    flags = {
        "hasFallen": certain.has_fallen,
        "isLost": certain.is_lost,
        "takesShard": certain.takes_shard,
        "isDown": certain.is_down,
    }
    return _embedded(
        {
            "terms": terms_of(result)._asdict(),
            "names": names,
            "targets": target_names,
            "shards": [_packed(np.frombuffer(shard, np.int32), len(target_names)) for shard in shards],
            "shardOf": shard_of,
            "tolerated": tolerated_losses(result.network, result.assignment).tolist(),
            "toleratedZones": result.network.tolerate_zones,
            "partitionOf": first_owners(result.network).tolist(),
            "zoneOf": result.network.targets.zone_index.tolist(),
            "figures": {key: values.tolist() for key, values in columns.items()},
            "capacity": _capacity(result.network),
            **{key: values.astype(int).tolist() for key, values in flags.items()},
        }
    )


def _capacity(network: Network) -> dict[str, object] | None:
    """The page has room for one period of a history, its busiest."""
    if network.utilization is None:
        return None
    traffic = traffic_by_period(network)
    busiest = traffic[:, traffic.sum(axis=0).argmax()]
    return {"room": room_of(network).tolist(), "traffic": busiest.tolist(), "isPeak": traffic.shape[1] > 1}


def _shortened(text: str, longest: int, row: int) -> str:
    """The row number keeps apart names that differ only in the part that is cut."""
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[-(longest // 4) :]} #{row + 1}"


def _packed(shard: Indices, targets: int) -> list[int] | str:
    """A list of targets or, where that is shorter, a hexadecimal mask with the first target leftmost."""
    if _TARGETS_PER_NUMBER * len(shard) < targets:
        return [int(target) for target in shard]
    return np.packbits(np.bincount(shard, minlength=targets)).tobytes().hex()


def _embedded(value: object) -> str:
    """JSON with no ``<``, so that nothing in it can end its script element or open a comment."""
    return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
