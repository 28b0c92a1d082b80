"""Decoding what Prometheus's API replies, and what promtool prints."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import msgspec
from msgspec import Raw, Struct

from ringfence.files.disk.encoding import as_utf8
from ringfence.files.disk.source import Source
from ringfence.files.formats.json_text import is_json_object, opening_of
from ringfence.files.formats.records import is_records
from ringfence.files.formats.tool_json import decoded, reason_of
from ringfence.model.errors import InputError, quoted, warn

METRIC_NAME = "__name__"
LONGEST_QUOTE = 200  # Prometheus's messages and label sets are longer than names.
WHAT = "a Prometheus vector or matrix"
_JSON = re.compile(
    rb'\s*(?:\[\s*\{\s*"metric"\s*:\s*\{|\{\s*"status"\s*:\s*"(?:success|error)"|\{.*"resultType"\s*:)', re.DOTALL
)
_TEXT = re.compile(rb"\s*[\w:]*(?:\{.*\})? =>\s+\S+ @\[")
_TEXT_LINE = re.compile(r"(?:(.*) =>)?\s*(?:(\S+) @\[([\d.]+)\])?")
_SERIES = re.compile(r"([\w:.]*)\s*\{(.*)\}")
_LABEL = re.compile(r'([\w.]+)\s*=\s*"((?:[^"\\]|\\.)*)"')

Labels = Mapping[str, str]


class Samples(NamedTuple):
    labels: Labels
    pairs: list[tuple[float, float]]
    is_range: bool


class _Data(Struct):
    result: list[Raw] | None


class _Response(Struct, rename="camel"):
    status: str
    data: _Data | None = None
    error: str = ""
    warnings: list[str] = []
    is_partial: bool = False


class _Histogram(Struct):
    count: str | float


class _AnySeries(Struct):
    metric: dict[str, str] = {}
    value: tuple[float, str | float] | None = None
    values: list[tuple[float, str | float]] = []
    histogram: tuple[float, _Histogram] | None = None
    histograms: list[tuple[float, _Histogram]] = []


class _PlainRange(Struct):
    values: list[tuple[float, float]]
    metric: dict[str, str] = {}
    histograms: None = None


_decode_any = msgspec.json.Decoder(_AnySeries).decode
_decode_plain = msgspec.json.Decoder(_PlainRange, strict=False).decode


def is_prometheus(data: bytes) -> bool:
    start = opening_of(data)
    return bool(_JSON.match(start) or _TEXT.match(start))


def is_meant_as_reply(data: bytes) -> bool:
    """Where a reply is expected, any JSON object that is no table counts, so that its faults are named."""
    return is_prometheus(data) or (is_json_object(data) and not is_records(data))


def is_partial(source: Source) -> bool:
    if _TEXT.match(opening_of(source.data)):
        return False
    response = decoded(source, _Response | list[Raw], WHAT)
    return isinstance(response, _Response) and (
        response.is_partial or not all(map(_is_about_the_query, response.warnings))
    )


def _is_about_the_query(warning: str) -> bool:
    return warning.startswith("PromQL")


def labels_in(text: str) -> Labels | None:
    """Those of a series written like ``requests{tenant="acme"}``."""
    match = _SERIES.fullmatch(text)
    if not match or _LABEL.sub("", match[2]).strip(", "):
        return None
    labels = {name: re.sub(r'\\(["\\])', r"\1", value) for name, value in _LABEL.findall(match[2])}
    return {METRIC_NAME: match[1]} | labels if match[1] else labels


def each_series(source: Source) -> Iterator[Samples]:
    if _TEXT.match(opening_of(source.data)):
        yield from _printed(source)
        return
    for number, raw in enumerate(_results(source), 1):
        try:
            yield _samples(raw)
        except (ValueError, msgspec.DecodeError) as error:
            raise InputError(f"{source.label} is not {WHAT}: in series {number:,}, {reason_of(error)}.") from None


def _printed(source: Source) -> list[Samples]:
    series: list[Samples] = []
    for number, line in enumerate(as_utf8(source).decode().splitlines(), 1):
        try:
            if (match := _TEXT_LINE.fullmatch(line.strip())) is None:
                raise ValueError(line)
            if match[1]:
                series.append(Samples(labels_in(match[1]) or {}, [], is_range=not match[2]))
            if match[2]:
                series[-1].pairs.append((float(match[3]), float(match[2])))
        except ValueError:
            raise InputError(f"{source.label}, line {number}: this is no sample; run promtool with -o json.") from None
    return series


def _samples(raw: Raw) -> Samples:
    with suppress(msgspec.ValidationError):  # The fast decoder refuses a vector, and spellings such as +Inf.
        plain = _decode_plain(raw)
        return Samples(plain.metric, plain.values, is_range=True)
    series = _decode_any(raw)
    # A native histogram counts what it observes, which is the requests.
    histograms = [series.histogram] if series.histogram else series.histograms
    pairs = [*([series.value] if series.value else series.values), *((when, each.count) for when, each in histograms)]
    is_range = series.value is None and series.histogram is None
    return Samples(series.metric, [(when, float(value)) for when, value in pairs], is_range)


def _results(source: Source) -> list[Raw]:
    response = decoded(source, _Response | list[Raw], WHAT)
    if isinstance(response, list):  # As promtool prints it.
        return response
    if response.status != "success" or response.data is None:
        reason = quoted(response.error or response.status, LONGEST_QUOTE)
        raise InputError(f"{source.label} holds a failed query ({reason}); run it again.")
    for warning in response.warnings:
        lead = "came with a note on the query" if _is_about_the_query(warning) else "may be partial; Prometheus warned"
        warn(f"{source.label} {lead}: {quoted(warning, LONGEST_QUOTE)}.")
    if response.is_partial:
        warn(f"{source.label} is marked as partial, so some traffic may be missing; run the query again.")
    return response.data.result or []
