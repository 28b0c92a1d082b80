"""The access points' names, taken from the evidence when there is no inventory."""

import warnings
from dataclasses import replace

from ringfence.evidence.incidents.lists import read_list
from ringfence.evidence.options import Options
from ringfence.evidence.traffic.metrics import labelled_series
from ringfence.files.history.reader import history_in
from ringfence.files.reading import Reading
from ringfence.files.tables.links import names_in
from ringfence.model.errors import InputError, RingfenceWarning, warn


def names_in_evidence(options: Options, reading: Reading) -> list[str]:
    with warnings.catch_warnings(action="ignore", category=RingfenceWarning):  # The file is read again, and warns then.
        names = _names(options, replace(reading, tell=None))
    if not any(names):
        raise InputError("With no inventory, the names must come from `traffic`, `history` or `incidents`; give one.")
    if options.traffic is None and options.history is None:
        warn(
            "The names come from `incidents`, so any access point that had none is missing. Add `traffic` to have all."
        )
    return list(filter(None, dict.fromkeys(names)))


def _names(options: Options, reading: Reading) -> list[str]:
    if options.traffic is not None:
        series, label = labelled_series(options.traffic, reading)
        return [each.labels.get(label, "") for each in series]
    if options.history is not None:
        return list(history_in(options.history, reading).names)
    if options.incidents is not None:
        found = read_list(options, reading, ())
        return [name for cell in found.names for name in names_in(cell, None)]
    return []
