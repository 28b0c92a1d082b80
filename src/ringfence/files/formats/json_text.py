"""JSON read within limits, and written with one line per column."""

import json
import re
from collections import Counter
from typing import Any

import msgspec
import numpy as np

from ringfence.files.disk.encoding import as_utf8
from ringfence.files.disk.source import Source
from ringfence.model.errors import InputError, quoted

MAX_JSON_DEPTH = 32
GLANCE_BYTES = 4096

_LARGEST_WHOLE = 2**53
_OBJECT_START = re.compile(rb'\s*\{\s*(["}]|$)')
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_MARKS_AND_PADDING = b"\xef\xbb\xbf\xff\xfe\0"


def is_json_object(data: bytes) -> bool:
    """Whether ``data`` starts as a JSON object does, in UTF-8 or UTF-16."""
    return _OBJECT_START.match(opening_of(data)) is not None


def opening_of(data: bytes) -> bytes:
    """Enough to tell a format by, with ASCII spelt as in UTF-8 whatever the encoding."""
    return data[:GLANCE_BYTES].translate(None, _MARKS_AND_PADDING)


def parse_json(source: Source) -> Any:
    def without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{source.label} is damaged: the key {quoted(key)} appears twice; remove one.")
        return members

    data = as_utf8(source)
    require_depth(data, source.label)
    try:
        return json.loads(data.decode(), object_pairs_hook=without_duplicates)
    except json.JSONDecodeError as error:
        problem = f"at line {error.lineno}, column {error.colno} ({error.msg.removesuffix(' at')})"
    except InputError:
        raise
    except ValueError:
        problem = "(a number has thousands of digits)"
    raise InputError(f"{source.label} is damaged or cut short {problem}; restore it, or make it again.")


def require_depth(data: bytes, label: str) -> None:
    if _depth(data) > MAX_JSON_DEPTH:
        raise InputError(f"{label} is nested deeper than the limit of {MAX_JSON_DEPTH}; check the file.")


def json_text(value: object, levels: int = 2, indent: str = "") -> str:
    """Objects take one line per key down to ``levels``; anything deeper stays on its line."""
    if levels and value and isinstance(value, dict):
        inner = indent + "  "
        lines = [f"{inner}{json.dumps(key)}: {json_text(item, levels - 1, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, np.ndarray) and value.ndim == 2:  # A row at a time, which takes far less memory.
        is_whole = bool((value < _LARGEST_WHOLE).all() and (value == np.floor(value)).all())
        rows = (msgspec.json.encode((row.astype(np.int64) if is_whole else row).tolist()).decode() for row in value)
        return f"[{','.join(rows)}]"
    if isinstance(value, list) and value and type(value[0]) in (int, float):  # A column, checked to be finite.
        return msgspec.json.encode(value).decode()
    return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_built_in)


def _built_in(value: np.generic) -> object:
    return value.item()


def _depth(data: bytes) -> int:
    """Measured before parsing, because the parser recurses."""
    structure = data.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    codes = np.frombuffer(structure, np.uint8)
    is_quote = codes == ord('"')
    brackets = codes[~is_quote & ~np.logical_xor.accumulate(is_quote)]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    return int(steps.cumsum(dtype=np.int32).max(initial=0))
