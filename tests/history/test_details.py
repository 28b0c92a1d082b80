import numpy as np

from ringfence import Constraints, History, backtest, forecast


def test_a_backtest_counts_whole_windows_its_progress_and_the_arrivals():
    traffic = np.ones((4, 7))
    traffic[2:, :4] = 0
    steps = []
    history = History(list("abcd"), range(7), traffic)
    result = backtest(history, 2, 2, Constraints(shard_size=1), compromise=0.01, iterations=10, progress=steps.append)
    assert [(each.scored_on, each.arrivals) for each in result.windows] == [(("2", "3"), 0), (("4", "5"), 2)]
    assert (result.unused_periods, steps) == (1, [0.5, 1])


def test_a_forecast_risk_stops_at_certainty():
    history = History(list("abc"), range(4), np.ones((3, 4)), [[1] * 4, [0] * 4, [0] * 4])
    assert forecast(history, 2, compromise=0.99).network.access_points.compromise[0] == 1
