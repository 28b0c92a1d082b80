"""Which access points a tool's log files could see, and for how long."""

import math
from dataclasses import dataclass, field

import numpy as np

from ringfence.evidence.events.times import Window
from ringfence.files.cells.durations import spelt
from ringfence.files.cells.times import DAY
from ringfence.model.arrays import Floats
from ringfence.model.errors import warn

_LEAST_COVERAGE = 0.5  # A log that spans less of the period may not have been running throughout.


@dataclass
class Coverage:
    """The first and last moments of some files, and the rows that any of their events mention."""

    labels: list[str]
    first: float = math.inf
    last: float = -math.inf
    rows: set[int] = field(default_factory=set)


def watched_shares(files: list[Coverage], count: int, window: Window, seconds: float) -> Floats:
    """The share of the period in which each of ``count`` rows could be seen."""
    shares = np.zeros(count)
    sensors = _by_sensor(files)
    for sensor in sensors:
        span = max(min(sensor.last, window.until or math.inf) - max(sensor.first, window.since or 0), 0)
        lead = f"{', '.join(sensor.labels)} spans only {spelt(span)} of the {spelt(seconds)}"
        shares[list(sensor.rows)] = 1.0
        if span < _LEAST_COVERAGE * seconds and len(sensors) > 1:
            watched = min(max(span, DAY), seconds)  # A few events close together would give a huge rate.
            shares[list(sensor.rows)] = watched / seconds
            warn(f"{lead} observed, so the access points in it count as watched for {spelt(watched)}.")
        elif span < _LEAST_COVERAGE * seconds and any(window):
            warn(f"{lead} stated. If it was not running throughout, its rates come out too low.")
    return shares


def _by_sensor(files: list[Coverage]) -> list[Coverage]:
    """Files that mention the same row are taken for one sensor's log, rotated."""
    sensors: list[Coverage] = []
    for file in files:
        if file.rows:
            same = [*(each for each in sensors if each.rows & file.rows), file]
            sensors = [each for each in sensors if not each.rows & file.rows]
            labels = [label for each in same for label in each.labels]
            rows = set[int]().union(*(each.rows for each in same))
            sensors.append(Coverage(labels, min(each.first for each in same), max(each.last for each in same), rows))
    return sensors
