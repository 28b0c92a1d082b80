"""Formats that are not read as tables, each refused by name."""

import re

from ringfence.model.errors import InputError

_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "an xls or password-protected workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF",
    b"PAR1\x15": "a Parquet file",
    b"SQLite format 3\0": "an SQLite database",
}
_OPENINGS = {
    r"<[?!A-Za-z]": "XML or HTML",
    r"# (?:HELP|TYPE) ": "a page of metrics",
    r"-\[ RECORD |\*+ 1\. row ": "a query's result with one field on each line",
    r"(?:#.*\n\s*)*(?:- +[\w\"'-]+(?::\s|\s*\n\s*- )|[\w\"'-]+:(?: .*)?\s*\n\s*(?:- |[\w\"'-]+:\s))": "YAML",
}
_REQUEST = re.compile(
    r"(?:#.*\n)*.*[\s\"=](?:GET|POST|PUT|HEAD|DELETE|PATCH|OPTIONS)\s(?:\S+\s)?(?:\w+=)?(?:/|https?:)"
)


def refuse_other_binary(data: bytes, label: str) -> None:
    for signature, description in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{label} is {description}; save the table as plain xlsx or CSV.")


def refuse_other_text(data: bytes, label: str) -> None:
    """Only for text in which no header was found, since a title above a table may look like any of these."""
    start = data[:4096].decode("utf-8-sig", errors="ignore").lstrip()
    if _REQUEST.match(start):
        raise InputError(
            f"{label} is a log with a line for each request. Add the requests up, and save a CSV table: with the "
            "columns tenant, period and traffic for a history, or else tenant and traffic."
        )
    for opening, description in _OPENINGS.items():
        if re.match(opening, start):
            raise InputError(f"{label} is {description}; save the table as CSV, xlsx or a JSON list of records.")
