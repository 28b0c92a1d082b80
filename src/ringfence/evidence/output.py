"""Writing an estimate's table."""

from collections.abc import Sequence
from pathlib import Path

from ringfence.evidence.estimate import Estimate
from ringfence.files.disk.atomic import check_output, write_private
from ringfence.files.disk.source import FilePath
from ringfence.files.formats.csv_text import table_text
from ringfence.model.errors import InputError


def write_estimate(estimate: Estimate, path: FilePath) -> None:
    """Write the table as CSV, which ``read_network`` reads. It never replaces a file that it was made from."""
    check_table_output(path, estimate.inputs)
    write_private(path, table_text(list(estimate.columns), zip(*estimate.columns.values(), strict=True)))


def check_table_output(path: FilePath, inputs: Sequence[FilePath]) -> None:
    if Path(path).suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError("The table is written as CSV; give a name that ends in .csv.")
    check_output(path, inputs, is_table=True)
