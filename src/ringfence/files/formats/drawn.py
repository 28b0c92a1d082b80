"""Tables that were printed for the eye, by psql, mysql, kubectl or in Markdown, turned into delimited text.

Every line keeps its number, for messages.
"""

import csv
import io
import re
from collections.abc import Iterable
from itertools import pairwise

from ringfence.files.formats.header import HEADER_ROWS, Columns
from ringfence.model.errors import InputError

_GLANCE_BYTES = 4096
_BOX = "\u2500-\u257f"
_JOINTS = "\u250c-\u254b\u2552-\u2570"
_TITLED_RULE = re.compile(r"\s*┌─.*\w.*┐\s*")
_RULE = re.compile(rf"(?=.*[-=─━═]{{3}}|\s*\|.*-)[-=+|:,;\s{_BOX}]+|```\w*\s*")
_TYPES = re.compile(r"(?:│\s*(?:varchar|u?int\d+|double|float|boolean|date|timestamp[\w ]*|decimal\([\d,]+\))\s*)+│\s*")
_ROW_COUNT = re.compile(
    r"[\s│]*(?:\(\d+ rows?(?: affected)?\)|\d+ rows +\d+ columns │|"
    r"\d+ rows? (?:in set|selected).*|Time: [\d.]+ ms.*)\s*"
)
_BAR = re.compile(r"(?<!\\)[|│┃║]")
_FRAME = re.compile(r"^\||^\s*(?:\d+\. )?[│┃║]")  # Rows may be numbered outside it.
_NO_VALUE = ("NULL", "<none>")
_LINE_BREAK = re.compile(r"\r\n|\r|\n")


def without_drawing(data: bytes) -> bytes:
    """``data`` less its rule lines, frame and count of rows. Only its two ends are looked at, unless it has those."""
    top = _lines(data[:_GLANCE_BYTES].partition(b'"')[0])[:-1]  # A quoted cell may hold any line.
    is_boxed = any(map(_TITLED_RULE.fullmatch, top))
    has_rules = is_boxed or any(map(_RULE.fullmatch, top))
    has_count = any(map(_ROW_COUNT.fullmatch, _lines(data[-_GLANCE_BYTES:].rpartition(b'"')[2])[1:]))
    if not has_rules and not has_count:
        return data
    lines = _lines(data)
    is_barred = is_boxed or any(_RULE.fullmatch(line) and re.search(rf"[+|{_JOINTS}]", line) for line in top)
    quotes = 0
    for number, line in enumerate(lines):
        if _TITLED_RULE.fullmatch(line):
            lines[number] = re.sub("─*[┌┬┐]─*", "│", line)
        elif (is_barred or quotes % 2 == 0) and any(each.fullmatch(line) for each in (_RULE, _ROW_COUNT, _TYPES)):
            lines[number] = ""
        quotes += line.count('"')
    return _delimited(map(_between_bars, lines)) if is_barred else "\n".join(lines).encode()


def from_aligned(data: bytes, columns: Columns, label: str) -> bytes | None:
    """None unless some line, split at its spaces, has one of the wanted columns among several titles."""
    headers = []
    for gap in (re.compile(r" {2,}"), re.compile(r" +")):
        for first, line in enumerate(_lines(data[: 16 * _GLANCE_BYTES])[:HEADER_ROWS]):
            titles = gap.split(line.strip())
            found = set(filter(None, map(columns.named_by, titles)))
            if len(titles) > 1 and not re.search(r"[,;|\t]", line) and found:
                headers.append((len(found.intersection(columns.required)), first, gap))
    if not headers:
        return None
    _, first, gap = max(headers, key=lambda header: header[0])
    return _delimited([[]] * first + _aligned_rows(_lines(data)[first:], gap, label))


def _aligned_rows(lines: list[str], gap: re.Pattern[str], label: str) -> list[list[str]]:
    rows = [gap.split(line.strip()) if line.strip() else [] for line in lines]
    if all(len(row) in (0, len(rows[0])) for row in rows):
        return rows
    # Some cells are blank or hold spaces, so cut where every line has a space.
    indent = len(lines[0]) - len(lines[0].lstrip())
    cuts = [0]
    for between in gap.finditer(lines[0].rstrip(), indent):
        free = [at for at in range(*between.span()) if all(line[at : at + 1] in ("", " ") for line in lines)]
        if not free:
            raise InputError(f"{label} has spaces between its columns, but they do not line up; save it as CSV.")
        cuts.append(max(free, key=lambda at: (at - 1 in free, at)))
    return [[line[start:end] for start, end in pairwise([*cuts, None])] for line in lines]


def _between_bars(line: str) -> list[str]:
    inside = re.sub(rf"{_BAR.pattern}\s*$", "", _FRAME.sub("", line)) if _FRAME.match(line) else line
    return [cell.replace(r"\|", "|") for cell in _BAR.split(inside)] if line.strip() else []


def _delimited(rows: Iterable[list[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows(
        ["" if cell in _NO_VALUE else cell for cell in map(str.strip, row)] for row in rows
    )
    return text.getvalue().encode()


def _lines(data: bytes) -> list[str]:
    return _LINE_BREAK.split(data.decode("utf-8-sig", errors="ignore"))
