"""Columns of moments and of lengths of time."""

import numpy as np

from ringfence.files.cells.durations import total_length
from ringfence.files.cells.times import is_day_first, moment
from ringfence.files.tables.table import Table
from ringfence.model.arrays import Floats
from ringfence.model.errors import quoted


def lengths_in(table: Table, column: str) -> Floats:
    """In seconds. A blank is 0."""
    lengths = np.zeros(len(table))
    for row, text in enumerate(table.texts(column)):
        if (length := total_length(text)) is None:
            raise table.error(row, column, f"{quoted(text)} is no duration; write it like 90m, 1h 30m or 1:30:00")
        lengths[row] = length
    return lengths


def moments_in(table: Table, *columns: str) -> Floats:
    """A row for each of ``columns``, with NaN for a blank. Together they settle whether the day comes first."""
    day_first = is_day_first([text for column in columns for text in table.texts(column)])
    moments = np.full((len(columns), len(table)), np.nan)
    for column, own in zip(columns, moments, strict=True):
        for row, text in enumerate(table.texts(column) if column in table else ()):
            try:
                own[row] = moment(text, day_first) if text else np.nan
            except ValueError as error:
                raise table.error(row, column, f"{quoted(text)} {error}") from None
    return moments
