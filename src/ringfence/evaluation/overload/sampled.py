"""Overload by sampling, in a way that rare events do not drown. docs/overload.md describes the method.

The number of events that strike is Poisson, and given that number they are independent draws. Samples favour the
numbers, events and periods in which overload has been found, and are weighed to make up for that.
"""

import math
from typing import NamedTuple

import numpy as np

from ringfence.compiled import as_int, inlined, kernel
from ringfence.evaluation.certainties import certainly_cut_off
from ringfence.evaluation.chance import Stream, below, new_stream, uniform
from ringfence.evaluation.hazards import hazard_chances, rate_of
from ringfence.evaluation.outages import CERTAIN_RATE, Ruler, locate, ruler_of
from ringfence.evaluation.overload.lanes import (
    LANES,
    Fleet,
    Lanes,
    fleet_of,
    new_lanes,
    settle,
    silence,
    steps_per_lane,
    strike,
)
from ringfence.evaluation.overload.odds import EventOdds, count_odds, period_odds
from ringfence.evaluation.overload.room import sent_over, serving_links, shed_of
from ringfence.model.arrays import Floats, Indices, Ints, offsets_of
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.threads import on_threads, per_thread

_DEVIATIONS = 2.58  # For 99 % of a normal distribution.
_UNSEEN = 4.6  # What would come up this often in all the samples is missed once in 100 tries.

_FIRST_SAMPLES = 8 * LANES
_MOST_SAMPLES = 1 << 21  # In one round, so that they take little memory.
_MOST_EVENTS = 1 << 24  # The same.
_GROWTH = 3  # From round to round. Each draws by what all earlier ones have shown.
_LEAST_KEPT = 0.2  # Of the last round's samples. Smaller rounds were drawn less well, and only add noise.
_STEPS_PER_TASK = 1e7  # About 10 ms: short enough for Ctrl-C, long enough to hide the call.
_STEPS_PER_SAMPLE = 200  # To draw it and to learn from it.
_STEPS_PER_EVENT = 50
_MOST_FAVOURED = 3  # Events in one sample.


class Overload(NamedTuple):
    mean: float
    interval: tuple[float, float]


class _Draws(NamedTuple):
    """Some events are ``favoured``, each ``lift`` times as often as is ``natural``. Others are ``certain``."""

    natural: Ruler
    favoured: Ruler
    lift: Floats
    certain: Ints
    dos: Ruler


class _Samples(NamedTuple):
    """Sample ``s`` has the events ``struck[starts[s]:starts[s + 1]]``, whose ``weights`` make up for the favour."""

    periods: Ints
    starts: Ints
    struck: Indices
    weights: Floats
    sheds: Floats


def sampled_overload(
    network: Network, assignment: Assignment, precision: float, most_steps: float, threads: int | None
) -> Overload:
    """Until the interval is within ``precision`` of the mean, or the steps are spent. It is the same on each call."""
    sampler = _Sampler(network, assignment, threads)
    found = Overload(sampler.calm, (sampler.calm, sampler.calm))
    rounds: list[Floats] = []
    count = _FIRST_SAMPLES if sampler.chance_of_anything else 0
    while count:
        rounds = [each for each in rounds if len(each) > _LEAST_KEPT * count] + [sampler.values(count, found.mean)]
        found = sampler.estimate(np.concatenate(rounds))
        if found.interval[1] - found.mean <= precision * found.mean and count > _FIRST_SAMPLES:
            break
        affordable = sampler.affordable(most_steps)
        count = min(_GROWTH * count, affordable) if affordable > count / _GROWTH else 0
    return found


class _Sampler:
    """``calm`` is the overload if nothing happens but what is certain."""

    def __init__(self, network: Network, assignment: Assignment, threads: int | None) -> None:
        rows = network.access_points
        chances = hazard_chances(network)
        rates = rate_of(np.where(chances < 1, chances, 0.0))
        dos = ruler_of(np.minimum(rate_of(rows.dos), CERTAIN_RATE))
        self._fleet = fleet = fleet_of(network, assignment)
        self._draws = _Draws(ruler_of(rates), dos, rates, np.flatnonzero(chances == 1), dos)
        self._counts = count_odds(float(rates.sum()))
        self._events = EventOdds(network, fleet.events, rates)
        self._periods = period_odds(fleet.traffic)
        self._threads = threads
        # Each assignment has its own seed, so that the errors cancel in a mean over several.
        self._random = np.random.default_rng(int(assignment.members @ assignment.owners.astype(np.int64)))
        self._lanes = per_thread(lambda: new_lanes(fleet))
        self._steps = 0.0
        self._steps_each = (
            steps_per_lane(assignment, len(fleet.room)) + _STEPS_PER_SAMPLE + _STEPS_PER_EVENT * rows.dos.sum()
        )

        is_lost, _, is_down = certainly_cut_off(network, assignment)
        calm_loads = sent_over(network, serving_links(network, assignment, is_down, is_lost))
        self._calm_sheds = shed_of(calm_loads, fleet.room).sum(axis=1)
        self._usual_traffic = float(fleet.traffic.sum()) / len(calm_loads)
        self.calm = float(self._calm_sheds.mean()) / self._usual_traffic
        is_in_doubt = is_lost & (rows.exposure > 0) & (rows.exposure < 1)
        rate_of_anything = rates.sum() + rate_of(rows.dos[~is_lost]).sum()
        self.chance_of_anything = 1.0 if is_in_doubt.any() else -math.expm1(-rate_of_anything)

    def affordable(self, most_steps: float) -> int:
        """Samples for the next round."""
        events = self._counts.now() @ np.arange(len(self._counts.natural))
        by_steps = (most_steps - self._steps) / (self._steps_each + _STEPS_PER_EVENT * events)
        return int(min(by_steps, _MOST_SAMPLES, _MOST_EVENTS / (1 + events))) // LANES * LANES

    def values(self, count: int, estimate: float) -> Floats:
        """``count`` estimates of what is added to the calm overload, given the ``estimate`` of it all so far."""
        counts, count_weights = self._counts.drawn(self._random, count)
        periods, period_weights = self._periods.drawn(self._random, count, is_sorted=True)
        samples = self._followed(periods, offsets_of(counts))
        weights = count_weights * samples.weights
        values: Floats = weights * period_weights * (samples.sheds - self._calm_sheds[periods]) / self._usual_traffic
        blame = np.abs(values)
        self._counts.learn(counts, blame)
        self._periods.learn(periods, blame)
        self._events.learn(samples.struck, np.repeat(blame / np.maximum(counts, 1), counts))
        self._steps += count * self._steps_each + _STEPS_PER_EVENT * len(samples.struck)
        # The favour's weights have a mean of 1, so the noise that they alone bring can be taken out.
        values -= max(estimate - self.calm, 0.0) * (samples.weights - 1)
        return values

    def estimate(self, values: Floats) -> Overload:
        added = float(values.mean())
        mean = min(max(self.calm + added, 0.0), 1.0)
        largest = float(np.abs(values - added).max())
        deviation = largest * float((values / (largest or 1)).std(ddof=1))  # Scaled, since tiny values have no squares.
        margin = _DEVIATIONS * deviation / math.sqrt(len(values)) + _UNSEEN * largest / len(values)
        if margin >= mean or not largest:  # So little was seen that it says nothing of what was missed.
            margin += _UNSEEN * self.chance_of_anything / len(values)
        return Overload(mean, (max(mean - margin, 0.0), min(mean + margin, 1.0)))

    def _followed(self, periods: Ints, starts: Ints) -> _Samples:
        count = len(periods)
        favoured = self._events.now()
        lift = favoured / np.maximum(self._events.natural, 1e-300)
        draws = self._draws._replace(favoured=ruler_of(favoured), lift=lift)
        samples = _Samples(periods, starts, np.zeros(starts[-1], np.int32), np.zeros(count), np.zeros(count))
        at_once = LANES * math.ceil(_STEPS_PER_TASK / (LANES * self._steps_each))
        seed = int(self._random.integers(2**62))

        def run(first: int) -> None:
            stop = min(first + at_once, count)
            _follow(self._fleet, draws, self._lanes(), samples, first, stop, new_stream(seed, first))

        on_threads(run, range(0, count, at_once), self._threads)
        return samples


@kernel
def _follow(
    fleet: Fleet, draws: _Draws, lanes: Lanes, samples: _Samples, first: int, stop: int, stream: Stream
) -> None:
    for start in range(first, stop, LANES):
        for lane in range(LANES):
            struck = samples.struck[samples.starts[start + lane] : samples.starts[start + lane + 1]]
            samples.weights[start + lane] = _draw_events(draws, struck, stream)
            lanes.period[lane] = samples.periods[start + lane]
            for event in struck:
                strike(fleet.events, lanes, lane, as_int(event), stream)
            for event in draws.certain:
                strike(fleet.events, lanes, lane, event, stream)
            _draw_dos(draws.dos, lanes, lane, stream)
        settle(fleet, lanes)
        for lane in range(LANES):
            samples.sheds[start + lane] = lanes.shed[lane]


@inlined
def _draw_events(draws: _Draws, struck: Indices, stream: Stream) -> float:
    """The first 0 to 3 are favoured ones. Returns the weight that makes up for that.

    Their order does not matter, so the weight is for the chance that any 0 to 3 were favoured. That takes the sums
    of the products of ``ones``, ``twos`` and ``threes`` of their lifts.
    """
    count = len(struck)
    favoured = below(stream, as_int(_MOST_FAVOURED + 1))
    ones = twos = threes = 0.0
    for index in range(count):
        ruler = draws.favoured if index < favoured else draws.natural
        struck[index] = locate(ruler, uniform(stream) * ruler.ends[-1])
        lift = draws.lift[struck[index]]
        threes += twos * lift
        twos += ones * lift
        ones += lift
    if_one = ones / count if count >= 1 else 1.0
    if_two = twos / (count * (count - 1) / 2) if count >= 2 else if_one
    if_three = threes / (count * (count - 1) / 2 * (count - 2) / 3) if count >= 3 else if_two
    return (_MOST_FAVOURED + 1) / (1 + if_one + if_two + if_three)


@inlined
def _draw_dos(rates: Ruler, lanes: Lanes, lane: int, stream: Stream) -> None:
    position = -math.log(1.0 - uniform(stream))
    while position < rates.ends[-1]:
        row = locate(rates, position)
        silence(lanes, lane, row)
        position = rates.ends[row] - math.log(1.0 - uniform(stream))
