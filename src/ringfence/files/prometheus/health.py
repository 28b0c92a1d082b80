"""The targets that a reply for ``up`` shows as down."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ringfence.files.cells.kinds import is_well_by_row
from ringfence.files.disk.source import Source
from ringfence.files.prometheus.reply import METRIC_NAME
from ringfence.files.prometheus.routers import ENVOY_HEALTH, HAPROXY_HEALTH
from ringfence.files.prometheus.series import Series, read_series
from ringfence.model.errors import InputError, counted, listed, quoted, warn
from ringfence.model.labels import label
from ringfence.model.network import Targets

_STEPS_UNTIL_GONE = 2  # One scrape may be late.
_LIKE_UP = ("up", "envoy_cluster_endpoint_healthy")
_ABOUT_STATES = ("state", "status", "condition", "phase")


def down_by_up(source: Source, targets: Targets) -> list[str]:
    """If some targets are at 1, those with no series have vanished. A reply of only zeros lists the down ones."""
    file = source.label
    series = meaning_up(file, with_values(source))
    if any(_last(each)[1] > 1 for each in series):
        warn(f"{file} has values above 1, which up never has. Any above 0 was taken to mean live; check the query.")
    by_target = series_by_target(file, series, targets)
    cut = _start_of_the_present(series)
    present = {name: now for name, own in by_target.items() if (now := [each for each in own if _last(each)[0] >= cut])}
    is_up = {name: _is_up(file, name, own) for name, own in present.items()}
    if not any(is_up.values()):
        return list(is_up)
    if vanished := [name for name in targets.names if name not in is_up]:
        warn(
            f"{file} has no current series for {counted(len(vanished), 'target')}, taken as vanished and so down: "
            f"{listed(vanished)}."
        )
    return [name for name in targets.names if not is_up.get(name)]


def fetch_health(fetch: Callable[[str], Source], query: str | None, targets: Targets, form: str = "{}") -> Source:
    """With no ``query``: ``up``; or if that names no target, an exported router's checks. ``form`` goes around each."""
    if query is not None:
        return fetch(query)
    usual = fetch(form.format("up"))
    if _names_a_target(usual, targets):
        return usual
    routers = fetch(f"{form.format(HAPROXY_HEALTH)} or {form.format(ENVOY_HEALTH)}")
    if _names_a_target(routers, targets):
        return routers
    raise InputError(f"{usual.label} has no series of up with the name or the address of a target; give `query`.")


def _names_a_target(source: Source, targets: Targets) -> bool:
    with warnings.catch_warnings(action="ignore"), suppress(InputError):  # It is read again, and warns then.
        return bool(series_by_target(source.label, with_values(source), targets))
    return False


def with_values(source: Source) -> list[Series]:
    return [each for each in read_series(source) if len(each.finite()[1])]


def meaning_up(file: str, series: list[Series]) -> list[Series]:
    """Those of ``up``, of an expression with no name, or for the state UP of a metric with a series for each state."""
    if of_state_up := [each for each in series if _state_of(each).casefold() == "up"]:
        return of_state_up
    for each in series:
        name = each.labels.get(METRIC_NAME, "up")
        state = _state_of(each)
        is_ill = state and is_well_by_row("", [state]) == [False]
        if name not in _LIKE_UP or is_ill or "alertname" in each.labels:
            what = quoted(name) if name != "up" else f"series for {quoted(state or each.labels['alertname'])}"
            raise InputError(
                f"{file} holds {what}, which is not the metric up, so a 1 may not mean live. Query up. Or query "
                "something that is 1 for a live target and 0 for a down one, inside min by (instance) (...)."
            )
    return series


def _state_of(series: Series) -> str:
    return next(filter(None, map(series.labels.get, _ABOUT_STATES)), "")


def series_by_target(file: str, series: list[Series], targets: Targets) -> dict[str, list[Series]]:
    """Metrics often have a port of their own, so a host will do, unless some job has names or whole addresses."""
    exact = _owners(targets, targets.address) | {each: name for name in targets.names for each in (label(name), name)}
    by_host = _owners(targets, tuple(map(_host, targets.address))) | exact
    own_jobs = {each.labels.get("job", "") for each in series if any(value in exact for value in _values(each))}
    found = defaultdict(list)
    strangers = []
    for each in series:
        if own_jobs and each.labels.get("job", "") not in own_jobs:
            continue
        values = _values(each)
        if name := next(filter(None, map(by_host.get, [*values, *map(_host, values)])), None):
            found[name].append(each)
        elif _last(each)[1] == 0:
            strangers.append(each.labels.get("instance", str(each.labels)))
    if series and not found:
        raise InputError(f"{file} has no label with the name or the address of a target; check the query.")
    if strangers:
        warn(f"{file}: the plan has no target for {listed(strangers)}, so that they are down did not count.")
    if others := sorted({each.labels.get("job", "") for each in series if own_jobs and _last(each)[1] == 0} - own_jobs):
        warn(f"{file}: the job {listed(others)} names no target exactly, so its series at 0 did not count.")
    return found


def _start_of_the_present(series: list[Series]) -> float:
    """In a range, a series that ended before this is of something that has gone."""
    steps = [np.median(np.diff(each.moments)) for each in series if len(each.moments) > 1]
    return max(_last(each)[0] for each in series) - _STEPS_UNTIL_GONE * float(max(steps)) if steps else -np.inf


def _is_up(file: str, name: str, series: list[Series]) -> bool:
    """Within a job, one series at 1 is enough, since a restarted pod leaves its old one behind. All jobs must agree."""
    by_job = defaultdict[str, bool](bool)
    for each in series:
        by_job[each.labels.get("job", "")] |= _last(each)[1] > 0
    is_up = all(by_job.values())
    if len({_last(each)[1] > 0 for each in series}) > 1:
        verdict = "live" if is_up else "down"
        warn(f"{file}: the series for {quoted(name)} disagree, and it was taken as {verdict}. Narrow the query.")
    return is_up


def _last(series: Series) -> tuple[float, float]:
    moments, values = series.finite()
    return float(moments[-1]), float(values[-1])


def _values(series: Series) -> list[str]:
    return [value for key, value in series.labels.items() if key not in ("job", METRIC_NAME)]


def _owners(targets: Targets, spellings: tuple[str, ...]) -> dict[str, str]:
    """The target of each spelling that only one has."""
    owners = defaultdict(list)
    for name, spelling in zip(targets.names, spellings, strict=True):
        owners[spelling].append(name)
    return {spelling: names[0] for spelling, names in owners.items() if spelling and len(names) == 1}


def _host(address: str) -> str:
    return re.sub(r":\d+$", "", address)
