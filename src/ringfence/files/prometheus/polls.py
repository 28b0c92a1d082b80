"""One look at which targets are down, by a program that will act on it with no one watching."""

import time
from functools import partial

from ringfence.files.disk.source import Source, is_url, read_source
from ringfence.files.prometheus.health import down_by_up, fetch_health, with_values
from ringfence.files.prometheus.queries import fetch_moment
from ringfence.files.prometheus.reply import is_meant_as_reply, is_partial
from ringfence.files.reading import Reading
from ringfence.files.tables.down_targets import down_in_list
from ringfence.model.errors import InputError
from ringfence.model.network import Targets

_STALE = 120.0  # Seconds. A few scrapes may be missed, and clocks may differ a little.


def poll(path: str, targets: Targets, reading: Reading) -> list[str]:
    """A reply that is failed, empty, partial or stale is an error. An empty file means that none is down."""
    if is_url(path):  # The next poll is the retry.
        source = fetch_health(partial(fetch_moment, path, reading=reading, pauses=()), reading.hints.query, targets)
    else:
        source = read_source(path)
    if not is_meant_as_reply(source.data):
        return down_in_list(source, targets) if source.data.strip() else []
    _require_trust(source)
    return down_by_up(source, targets)


def _require_trust(source: Source) -> None:
    if is_partial(source):
        raise InputError(f"{source.label} is partial.")
    series = with_values(source)
    if not series:
        raise InputError(f"{source.label} is empty. Use a query that lists the live targets too, such as up.")
    if time.time() - max(each.finite()[0][-1] for each in series) > _STALE:
        raise InputError(f"{source.label} is stale: its newest sample is over {_STALE:g} s old.")
