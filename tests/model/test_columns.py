import inspect
from dataclasses import replace

import numpy as np
import pytest

from ringfence import AccessPoints, InputError, Targets
from ringfence.model.columns import Kind, columns_in_use, columns_of, values_of

PLAIN = [AccessPoints(["a", "b"], 0.1), Targets(2)]
UNUSUAL = {Kind.PROBABILITY: 0.5, Kind.CEILING: 0.5, Kind.AMOUNT: 2, Kind.LIMIT: 2, Kind.TEXT: "x", Kind.LABEL: "x"}


class Frame:
    columns = ("name", "compromise")

    def __iter__(self):
        return iter(self.columns)

    def __getitem__(self, title):
        return ["a", "b"]


@pytest.mark.parametrize("table", [AccessPoints, Targets])
def test_every_argument_is_a_declared_column(table):
    assert [column.field for column in columns_of(table)] == list(inspect.signature(table).parameters)


@pytest.mark.parametrize("rows", PLAIN, ids=repr)
def test_one_unusual_row_puts_a_column_in_use(rows):
    assert columns_in_use(rows) == columns_in_use(type(rows)(**values_of(rows))) == frozenset()
    for column in columns_of(type(rows)):
        if column.default is not None:
            changes = {column.field: [column.default, UNUSUAL[column.kind]]}
            if column.field == "group_compromise":
                changes["group"] = ["", "g"]
            assert columns_in_use(replace(rows, **changes)) == set(changes)


@pytest.mark.parametrize("make", [Targets, lambda names: AccessPoints(names, 0.1)])
@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("36", "must be a list .* '36'"),
        (b"ab", "must be a list .* bytes"),
        (np.array("ab"), "must be a list"),
        (None, "not None"),
        (Frame(), "whole table.* read_network"),
        ({"Name": ["a", "b"], "risk": 0.1}, "whole table"),
        ({"host": ["a", "b"], "address": ["h:1", "h:2"]}, "whole table"),
    ],
)
def test_what_only_iterates_like_names_is_refused(make, names, message):
    with pytest.raises(InputError, match=message):
        make(names)


@pytest.mark.parametrize(
    "names", [{"name": 0.1, "b": 0.2}, {"a": ["t1"], "b": ["t2"]}, {"a": 1}.keys(), np.array(["a", "b"])]
)
def test_keys_and_arrays_are_names(names):
    assert AccessPoints(names, 0.1).names == Targets(names).names == tuple(names)


@pytest.mark.parametrize("zone", [None, 3, b"xy", {"t1": "x", "t2": "y"}, Frame(), ["x", None]])
def test_a_text_column_takes_only_strings(zone):
    with pytest.raises(InputError, match="zone: must be 2 strings"):
        Targets(2, zone=zone)
