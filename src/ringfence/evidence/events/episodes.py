"""Counting bursts of events, from any number of them in any order, in 16 bytes for each burst."""

import zlib
from array import array

import numpy as np
from numpy.typing import NDArray

from ringfence.model.arrays import Floats, Ints

_SPAN = np.dtype([("key", np.int64), ("start", np.uint32), ("end", np.uint32)])
_FIELDS = 3  # Of a span, which the buffer holds one after another.
_BUFFERED = 100_000  # Spans that wait to be merged: enough to spread the cost of a sort, in 2.4 MB.
_PARTS = 16  # Spans are counted a part at a time, so that sorting needs little memory.
_SOURCE_BITS = 32  # A key is the counter, and then the CRC-32 of the source.
_ERA_BITS = 33  # More than any moment has.


class Episodes:
    """Spans of time by counter and source. Those of one counter and source at most ``gap`` apart are one episode."""

    def __init__(self, counters: int, gap: float) -> None:
        self._counters = counters
        self._gap = gap
        self._buffer = array("q")
        self._merged = list[NDArray[np.void]]()

    def add(self, counter: int, source: str, start: float, end: float) -> None:
        self._buffer.extend((counter << _SOURCE_BITS | zlib.crc32(source.encode()), int(start), int(end)))
        if len(self._buffer) >= _FIELDS * _BUFFERED:
            self._flush()

    def totals(self, since: float | None = None, until: float | None = None) -> tuple[Ints, Floats]:
        """For each counter, the episodes that reach into that period, and how many of its seconds they last."""
        self._flush()
        counts = np.zeros(self._counters, np.int64)
        seconds = np.zeros(self._counters)
        first = float(int(since or 0))
        last = np.inf if until is None else float(until)
        for part in range(_PARTS):
            spans = self._merge(
                np.concatenate(
                    [each[(each["key"] ^ each["key"] >> _SOURCE_BITS) % _PARTS == part] for each in self._merged]
                )
            )
            spans = spans[(spans["end"] >= first) & (spans["start"] <= last)]
            lengths = np.minimum(spans["end"], last) - np.maximum(spans["start"], first)
            counts += np.bincount(spans["key"] >> _SOURCE_BITS, minlength=self._counters)
            seconds += np.bincount(spans["key"] >> _SOURCE_BITS, lengths, self._counters)
        return counts, seconds

    def _flush(self) -> None:
        spans = np.empty(len(self._buffer) // _FIELDS, _SPAN)
        spans["key"], spans["start"], spans["end"] = np.array(self._buffer, np.int64).reshape(-1, _FIELDS).T
        self._merged.append(self._merge(spans))
        del self._buffer[:]

    def _merge(self, spans: NDArray[np.void]) -> NDArray[np.void]:
        if not len(spans):
            return spans
        spans = spans[np.lexsort((spans["start"], spans["key"]))]
        # Each key is moved to an era of its own, so that one running maximum serves them all.
        is_new_key = np.append(True, np.diff(spans["key"]) != 0)
        era = np.cumsum(is_new_key) << _ERA_BITS
        reached = np.maximum.accumulate(era + spans["end"]) - era
        first = np.flatnonzero(is_new_key | np.append(True, spans["start"][1:] > reached[:-1] + self._gap))
        merged = spans[first]
        merged["end"] = reached[np.append(first[1:], len(spans)) - 1]
        return merged
