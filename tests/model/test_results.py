from dataclasses import replace

import numpy as np
import pytest

from ringfence import AccessPoints, Evaluation, Network, Plan, Result, evaluate
from ringfence.model.results import is_rough

PLAN = Plan(Network(AccessPoints(["a", "b"], 0.1), 1), {"a": ["t1"], "b": ["t1"]})
BLOCKING = 1 - 0.9**2


@pytest.mark.parametrize(
    ("bound", "optimal", "is_kept"),
    [(BLOCKING, True, True), (0.15, False, True), (0.15, True, False), (0.2, False, False)],
)
def test_a_claim_is_dropped_just_when_the_figures_contradict_it(bound, optimal, is_kept):
    result = Result.of(replace(PLAN, lower_bound=bound, optimal=optimal), evaluate(PLAN.network, PLAN.assignment))
    assert (result.lower_bound, result.optimal) == ((bound, optimal) if is_kept else (None, False))


@pytest.mark.parametrize(
    ("method", "bounds", "rough"), [("truncated", (0, 1), True), ("truncated", None, False), ("auto", (0, 1), False)]
)
def test_only_an_inexact_result_of_a_rough_method_is_rough(method, bounds, rough):
    figures = Evaluation.from_cut_off(PLAN.network, PLAN.assignment, np.full(2, 0.1), method=method, bounds=bounds)
    assert is_rough(figures) == rough


def test_when_all_are_cut_off_all_healthy_traffic_is_collateral():
    figures = evaluate(PLAN.network, {})
    assert (figures.blocking, figures.collateral) == (1, pytest.approx(0.9))
