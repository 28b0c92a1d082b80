import pytest

from ringfence.threads import on_threads


def test_outcomes_come_in_the_order_of_the_tasks():
    assert on_threads(lambda number: sum(range(number)), range(3000, 0, -1), 4) == [
        n * (n - 1) // 2 for n in range(3000, 0, -1)
    ]


def test_an_error_in_a_task_is_raised():
    with pytest.raises(ZeroDivisionError):
        on_threads(lambda number: 1 / number, range(-50, 50), 3)
