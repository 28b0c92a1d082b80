import copy
import pickle

import numpy as np
import pytest

from ringfence import AccessPoints, Assignment, Evaluation, Interrupted, Network, Plan, Result, Targets
from ringfence.files.formats.header import MissingColumnError
from ringfence.model.errors import CellError, InfeasibleError, InputError, RingfenceError

ERRORS = [
    RingfenceError("Wrong."),
    InputError("Wrong."),
    CellError("dos", 3, "is wrong", "acme"),
    MissingColumnError("No column.", "Add it.", ["a", "b"]),
    InfeasibleError("too few."),
    InfeasibleError("time ran out.", proven=False),
    Interrupted(None),
]


def pickled(value):
    return pickle.loads(pickle.dumps(value))


def result():
    network = Network(AccessPoints(["a", "b"], 0.1, group="g"), Targets(2, zone="z"))
    assignment = Assignment.of(network, {"a": ["t1"], "b": ["t2"]})
    return Result.of(Plan(network, assignment), Evaluation.from_cut_off(network, assignment, np.zeros(2), method="x"))


def with_subclasses(kind):
    return {kind}.union(*map(with_subclasses, kind.__subclasses__()))


def test_every_kind_of_error_is_tried():
    assert with_subclasses(RingfenceError) <= set(map(type, ERRORS))


@pytest.mark.parametrize("duplicate", [pickled, copy.copy, copy.deepcopy])
@pytest.mark.parametrize("error", ERRORS, ids=repr)
def test_errors_come_back_the_same(error, duplicate):
    again = duplicate(error)
    assert (type(again), str(again), again.args, vars(again)) == (type(error), str(error), error.args, vars(error))


def test_an_interrupt_keeps_its_result():
    assert pickled(Interrupted(result())).result.assignment == {"a": ("t1",), "b": ("t2",)}


@pytest.mark.parametrize("duplicate", [pickled, copy.deepcopy])
def test_arrays_stay_read_only(duplicate):
    again = duplicate(result())
    assert "share" in vars(again.network.access_points)  # Cached properties travel too.
    for part in (again.network.access_points, again.network.targets, again.assignment, again.evaluation):
        assert {value.flags.writeable for value in vars(part).values() if isinstance(value, np.ndarray)} == {False}
