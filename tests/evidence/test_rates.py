import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ringfence.evidence.events import episodes, rates


@pytest.mark.parametrize(("hosts", "shape", "mean"), [(8, 1, 2), (40, 0.5, 0.5), (40, 4, 20), (200, 2, 1)])
@pytest.mark.parametrize("sources", [1, 2])
@pytest.mark.slow
def test_intervals_cover_the_true_rates_as_often_as_they_claim(hosts, shape, mean, sources):
    random, covered = np.random.default_rng(0), []
    for _ in range(max(1600 // hosts, 30)):
        truth = random.gamma(shape, mean / shape, (sources, hosts))
        found = [rates.pooled(random.poisson(each), np.ones(hosts, bool), 1000, "incident", random) for each in truth]
        _, low, high = rates.summed(found, 1)
        true = rates.probability_of(truth.sum(axis=0) / 1000, 1)
        covered += list((low <= true) & (true <= high))
    assert np.mean(covered) == pytest.approx(rates.CREDIBILITY, abs=0.04)


def test_pooling_pulls_toward_the_fleet_and_never_gives_zero():
    counts, watched = np.array([0, 2, 3, 15, 0]), np.array([True] * 4 + [False])
    none, _, _, many, unseen = rates.pooled(counts, watched, 1, "incident", np.random.default_rng(0)).mean
    assert 0 < none < 5 < many < 15
    assert none < unseen
    quiet = rates.pooled(np.zeros(100, int), np.ones(100, bool), 1, "incident", np.random.default_rng(0)).mean
    assert quiet.sum() == pytest.approx(0.5, rel=0.1)


@given(
    st.lists(st.tuples(st.integers(0, 2), st.sampled_from("ab"), st.integers(0, 200), st.integers(0, 30))),
    st.integers(0, 20),
)
def test_episodes_match_the_obvious_merge(spans, gap):
    expected, reached = [0, 0, 0], {}
    for counter, source, start, length in sorted(spans):
        expected[counter] += start > reached.get((counter, source), -np.inf) + gap
        reached[counter, source] = max(start + length, reached.get((counter, source), 0))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(episodes, "_BUFFERED", 3)
        counted = episodes.Episodes(3, gap)
        for counter, source, start, length in spans:
            counted.add(counter, source, start, start + length)
        assert counted.totals()[0].tolist() == expected
