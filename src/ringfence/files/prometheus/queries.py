"""Asking Prometheus, Mimir, Thanos or VictoriaMetrics. The result is what a saved reply would hold."""

import logging
import math
import re
import time
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import urlencode

import msgspec
from msgspec import Raw, Struct

from ringfence.files.cells.durations import date_or_before, duration, spelt, total_length
from ringfence.files.disk.source import FilePath, Source, is_url, label_of
from ringfence.files.disk.streams import read_unzipped
from ringfence.files.prometheus.promql import warn_of_short_window, with_step
from ringfence.files.prometheus.routers import TRAFFIC_QUERY
from ringfence.files.reading import FOR_A_RANGE, FOR_A_SERVER, Reading
from ringfence.model.errors import InputError, warn
from ringfence.model.settings.hints import Hints

if TYPE_CHECKING:
    from ringfence.files.web.server import Reply, Server

_log = logging.getLogger(__name__)

_USUAL_SINCE = "28d"
_USUAL_STEP = "1d"
_POINTS_IN_A_PIECE = 11_000  # Prometheus and Thanos refuse more.
_MOST_POINTS = 1_000_000  # More is surely a slip of the step.
_FEWEST_TO_HALVE = 8  # Points. If even these are too much, the query itself is.
_LATE_START = 0.1  # Of the range. Data that begins later than this has probably run out of retention.
_WHOLE_ANSWERS = {"partial_response": "false", "deny_partial_response": "1"}  # For Thanos, and VictoriaMetrics.
_ENDING = re.compile(r"(?:/api/v1(?:/query(?:_range)?)?|/graph|/query)?/*$")
_TOO_MUCH = re.compile(rb"(?i)too many|timed out|timeout|exceed|maximum resolution")


class Range(NamedTuple):
    """The moments of its first and last points, which are multiples of the step."""

    first: int
    last: int
    step: int

    @property
    def points(self) -> int:
        return (self.last - self.first) // self.step + 1

    def pieces(self, points: int) -> list["Range"]:
        """Both ends are inclusive, so each begins a step after the one before."""
        starts = range(self.first, self.last + 1, points * self.step)
        return [Range(start, min(start + (points - 1) * self.step, self.last), self.step) for start in starts]


class _Series(Struct):
    metric: dict[str, str] = {}
    values: Raw = Raw(b"[]")
    histograms: Raw = Raw(b"[]")


class _Data(Struct):
    result: list[Raw] | None = None


class _Answer(Struct, rename="camel"):
    status: str
    data: _Data | None = None
    error: str = ""
    warnings: list[str] = []
    is_partial: bool = False


def range_for(hints: Hints, usual_step: str = _USUAL_STEP) -> Range:
    """Whole periods only, so it ends at the last multiple of the step."""
    step = duration("`step`", hints.step or usual_step)
    if step % 1:
        raise InputError("`step` must be a whole number of seconds.")
    end = time.time() if hints.until is None else min(date_or_before("`until`", hints.until), time.time())
    last = math.floor(end / step) * step
    since = hints.since or _USUAL_SINCE
    start = date_or_before("`since`", since, last if total_length(since) else None)
    found = Range(int((math.floor(start / step) + 1) * step), int(last), int(step))
    if found.points < 1:
        raise InputError(
            f"No whole step of {spelt(step)} has ended since `since`; give an earlier one, or a shorter `step`."
        )
    if found.points > _MOST_POINTS:
        raise InputError(f"That range has {found.points:,} steps; give a longer `step`, or a later `since`.")
    return found


def saved_or_fetched(path: FilePath, reading: Reading) -> Source:
    """A file, or the range that the hints describe."""
    if not is_url(path):
        return read_unzipped(path)
    if reading.hints.query is None:
        raise InputError(
            f"{label_of(path)} needs `query`. For a router that was exported with `metrics`: {TRAFFIC_QUERY}"
        )
    return fetch_range(str(path), reading.hints.query, range_for(reading.hints), reading)


def fetch_moment(url: str, query: str, reading: Reading, pauses: tuple[float, ...] | None = None) -> Source:
    with _server(url, reading, pauses) as server:
        answer = _answer_in(_ask(server, "query", {"query": query}), server)
    return Source(server.label, msgspec.json.encode(answer))


def fetch_range(url: str, query: str, whole: Range, reading: Reading) -> Source:
    reading.used.update(FOR_A_RANGE)
    query = with_step(query, whole.step)
    warn_of_short_window(query, whole.step)
    waiting = whole.pieces(_POINTS_IN_A_PIECE)
    answers = []
    with _server(url, reading) as server:
        _log.info("Asking %s for %d points, from %s.", server.label, whole.points, _when(whole.first))
        while waiting:
            piece = waiting.pop(0)
            if reading.progress:
                reading.progress((piece.first - whole.first) / whole.step / whole.points)
            form = {"query": query, "start": str(piece.first), "end": str(piece.last), "step": str(piece.step)}
            reply = _ask(server, "query_range", form, can_halve=piece.points >= _FEWEST_TO_HALVE)
            if piece.points >= _FEWEST_TO_HALVE and _is_too_much(reply):
                _log.info("%s found %d points too many, so they are asked for in halves.", server.label, piece.points)
                waiting[:0] = piece.pieces(math.ceil(piece.points / 2))
            else:
                answers.append(_answer_in(reply, server))
    try:
        return Source(server.label, msgspec.json.encode(_joined(answers)), covers=whole.step)
    except msgspec.DecodeError:
        raise InputError(f"{server.label} answered with something other than series; check the query.") from None


def warn_of_late_start(source: Source, first_moment: float, whole: Range) -> None:
    """``first_moment`` is the start of the first period that has a sample."""
    asked = whole.first - whole.step
    if first_moment - asked > max(_LATE_START * (whole.last - asked), whole.step):
        warn(
            f"{source.label} has data only from {_when(first_moment)}, and {_when(asked)} was asked for. Its retention "
            "may be shorter than the range."
        )


def _server(url: str, reading: Reading, pauses: tuple[float, ...] | None = None) -> "Server":
    from ringfence.files.web.server import Server

    reading.used.update(FOR_A_SERVER)
    server = Server(url, reading.hints, pauses)
    if any(name in ("query", "start", "end", "step", "g0.expr") for name, _ in server.parameters):
        raise InputError(f"{server.label} has a query in it. Give just the server's address, and the rest as options.")
    return server


def _ask(server: "Server", endpoint: str, form: dict[str, str], *, can_halve: bool = False) -> "Reply":
    path = f"{_ENDING.sub('', server.path, count=1)}/api/v1/{endpoint}"
    form = form | {name: value for name, value in _WHOLE_ANSWERS.items() if name not in dict(server.parameters)}

    def is_final(reply: "Reply") -> bool:
        return can_halve and _is_too_much(reply)

    reply = server.ask(path, form, is_final)
    return server.ask(f"{path}?{urlencode(form)}", None, is_final) if reply.status == 405 else reply


def _is_too_much(reply: "Reply") -> bool:
    """Such a query would fail again, and a shorter one may not."""
    return reply.status in (400, 413, 422, 503, 504) and bool(_TOO_MUCH.search(reply.data))


def _answer_in(reply: "Reply", server: "Server") -> _Answer:
    answer = None
    with suppress(msgspec.DecodeError, UnicodeError, RecursionError):
        answer = msgspec.json.decode(reply.data, type=_Answer)
    if answer is None and reply.status == 200:
        raise InputError(
            f"{server.label} did not answer as Prometheus does. Check the URL; it may lead to a login page."
        )
    if answer is None or reply.status != 200 or answer.status != "success" or answer.data is None:
        raise server.failure(reply, answer.error if answer else "")
    answer.warnings = list(map(server.hidden_in, answer.warnings))
    return answer


def _joined(answers: list[_Answer]) -> _Answer:
    """Each series whole, without decoding its samples."""
    if len(answers) == 1:
        return answers[0]
    pieces = defaultdict(list)
    for answer in answers:
        for raw in (answer.data and answer.data.result) or ():
            series = msgspec.json.decode(raw, type=_Series)
            pieces[tuple(sorted(series.metric.items()))].append(series)
    result = [Raw(msgspec.json.encode({"metric": dict(labels)} | _samples_of(own))) for labels, own in pieces.items()]
    warnings = list(dict.fromkeys(warning for answer in answers for warning in answer.warnings))
    return _Answer("success", _Data(result), "", warnings, any(answer.is_partial for answer in answers))


def _samples_of(pieces: list[_Series]) -> dict[str, object]:
    lists = {kind: [bytes(getattr(each, kind))[1:-1].strip() for each in pieces] for kind in ("values", "histograms")}
    return {kind: Raw(b"[%s]" % b",".join(filter(None, parts))) for kind, parts in lists.items() if any(parts)}


def _when(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M UTC")
