import warnings
from contextlib import ExitStack

import pytest

from ringfence import RingfenceWarning, read_network
from ringfence.model.errors import warn
from ringfence.threads import on_threads


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text("name,compromise,traffic,group\na,0,,g\nb,0,,G\n")
    return path


def test_warnings_point_at_the_caller(table):
    with pytest.warns(RingfenceWarning) as caught:
        read_network(table, 2)
    assert {warning.filename for warning in caught} == {__file__}


def test_contextlib_is_not_the_caller():
    with pytest.warns(RingfenceWarning) as caught, ExitStack() as stack:
        stack.callback(warn, "On the way out.")
    assert [warning.filename for warning in caught] == [__file__]


def test_a_worker_thread_points_at_the_call_that_waits():
    with pytest.warns(RingfenceWarning) as caught:
        on_threads(warn, ["One.", "Two."], threads=2)
    assert [warning.filename for warning in caught] == [__file__, __file__]


def test_the_default_filter_shows_each_distinct_warning_once(table):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for _ in range(2):
            read_network(table, 2)
    assert len(caught) == len({str(warning.message) for warning in caught}) == 3
