"""Overload by sampling, in a way that rare events do not drown. docs/overload.md describes the method.

The number of events that strike is Poisson, and given that number they are independent draws. So one sample lets
events strike one after another, and weighs what is shed after each by the chance of just that many.
"""

import math
from typing import NamedTuple

import numpy as np

from ringfence.compiled import as_int, inlined, kernel
from ringfence.evaluation.certainties import certainties_of
from ringfence.evaluation.chance import Stream, below, new_stream, uniform
from ringfence.evaluation.hazards import hazard_chances, rate_of
from ringfence.evaluation.outages import Ruler, locate, ruler_of
from ringfence.evaluation.overload.flows import Fleet, Flows, calm_down, fleet_of, new_flows, shed_now, silence, strike
from ringfence.evaluation.overload.odds import event_odds, period_odds
from ringfence.evaluation.overload.room import shed_of
from ringfence.model.arrays import Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.threads import on_threads

CONFIDENCE = "99%"
_DEVIATIONS = 2.58
_UNSEEN = 4.6  # What is this many times likelier than one sample in all is missed once in 100 tries.

_FIRST_SAMPLES = 24
_GROWTH = 3  # From round to round. Each draws by what all earlier ones have shown.
_ROUNDS_KEPT = 2  # Those before are few, and drawn less well.
_FEWEST_TO_TRUST = 500  # Samples. With fewer, their spread is itself too uncertain to stop on.
_STEPS_PER_TASK = 5e6  # About 10 ms: short enough for Ctrl-C, long enough to hide the call.
_STEPS_PER_EVENT = 20
_NEGLIGIBLE = 1e-3  # Of the estimate. Numbers of events that are this unlikely together only widen the interval.
_MOST_FAVOURED = 3  # Events in one sample.


class Overload(NamedTuple):
    mean: float
    interval: tuple[float, float]


class _Draws(NamedTuple):
    """How a round draws. Some events are ``favoured``, each ``lift`` times as often as is ``natural``.

    ``by_count`` has the chance of each number of events. DoS is drawn apart from those, and so is what
    ``half_exposed`` rows take down, which are compromised for certain.
    """

    natural: Ruler
    favoured: Ruler
    lift: Floats
    by_count: Floats
    dos: Ruler
    half_exposed: Ints
    calm_shed: Floats


class _Samples(NamedTuple):
    """What each sample ``sheds`` beyond the calm state, and its total weight. ``blame`` is by event."""

    periods: Ints
    sheds: Floats
    weights: Floats
    blame: Floats


class _Round(NamedTuple):
    """``values`` are estimates of the overload that events add. Those ``left_out`` have this chance in all."""

    values: Floats
    left_out: float
    steps: int


def sampled_overload(
    network: Network, assignment: Assignment, precision: float, most_steps: float, threads: int | None
) -> Overload:
    """Until the interval is within ``precision`` of the mean, or the steps are spent. It is the same on each call."""
    sampler = _Sampler(network, assignment, threads)
    if not sampler.chance_of_anything:
        return Overload(sampler.calm, (sampler.calm, sampler.calm))
    rounds = [sampler.round(_FIRST_SAMPLES, 0.0)]
    while True:
        found = sampler.estimate(rounds[-_ROUNDS_KEPT:])
        last = rounds[-1]
        is_precise = found.interval[1] - found.mean <= precision * found.mean and len(last.values) >= _FEWEST_TO_TRUST
        growth = min(_GROWTH, (most_steps - sum(each.steps for each in rounds)) / last.steps)
        if is_precise or growth < 1:
            return found
        rounds.append(sampler.round(int(growth * len(last.values)), found.mean))


class _Sampler:
    def __init__(self, network: Network, assignment: Assignment, threads: int | None) -> None:
        rows = network.access_points
        self._fleet = fleet = fleet_of(network, assignment)
        self._threads = threads
        self._seed = int(assignment.members @ assignment.owners.astype(np.int64))  # So that errors on two plans differ.
        self._rounds = 0
        self._steps_each = 0.0
        self._usual_traffic = float(fleet.traffic.sum()) / len(fleet.sent)
        rates = _rates_of(hazard_chances(network))
        dos_rates = _rates_of(rows.dos)
        certain = certainties_of(network)
        half_exposed = np.flatnonzero(certain.has_fallen & ~certain.takes_shard & (rows.exposure > 0))
        calm_shed = shed_of(fleet.sent, fleet.room).sum(axis=1)
        natural = ruler_of(rates)
        by_count = _poisson(float(rates.sum()))
        self._draws = _Draws(natural, natural, rates, by_count, ruler_of(dos_rates), half_exposed, calm_shed)
        self._events = event_odds(network, rates)
        self._periods = period_odds(fleet.traffic)
        self.calm = float(calm_shed.mean()) / self._usual_traffic
        self.chance_of_anything = 1.0 if len(half_exposed) else -math.expm1(-rates.sum() - dos_rates.sum())

    def round(self, count: int, estimate: float) -> _Round:
        """``count`` samples, given the ``estimate`` so far."""
        by_count = self._draws.by_count
        kept = np.count_nonzero(np.cumsum(by_count[::-1]) > _NEGLIGIBLE * estimate)
        favoured = self._events.now()
        lift = favoured / np.maximum(self._events.natural, 1e-300)
        draws = self._draws._replace(favoured=ruler_of(favoured), lift=lift, by_count=by_count[:kept])
        period_chances = self._periods.now()
        samples, steps = self._sampled(draws, period_chances, count)
        scale = 1 / (len(period_chances) * period_chances * self._usual_traffic)
        values = samples.sheds * scale[samples.periods]
        self._events.learn(samples.blame)
        self._periods.learn(np.bincount(samples.periods, np.abs(values), len(scale)).astype(np.float64))
        # The weights have a known mean, so the noise that they alone bring can be taken out.
        values -= max(estimate - self.calm, 0.0) * (samples.weights - draws.by_count.sum())
        return _Round(values, float(by_count[kept:].sum()), steps)

    def estimate(self, rounds: list[_Round]) -> Overload:
        values = np.concatenate([each.values for each in rounds])
        added = float(values.mean())
        largest = float(np.abs(values - added).max()) or self.chance_of_anything
        deviation = largest * float((values / largest).std(ddof=1))  # Scaled, since tiny values have no squares.
        margin = _DEVIATIONS * deviation / math.sqrt(len(values)) + _UNSEEN * largest / len(values)
        margin += max(each.left_out for each in rounds)
        mean = min(max(self.calm + added, 0.0), 1.0)
        return Overload(mean, (max(mean - margin, 0.0), min(mean + margin, 1.0)))

    def _sampled(self, draws: _Draws, period_chances: Floats, count: int) -> tuple[_Samples, int]:
        self._rounds += 1
        periods = np.random.default_rng([self._seed, self._rounds]).choice(len(period_chances), count, p=period_chances)
        samples = _Samples(periods, np.zeros(count), np.zeros(count), np.zeros(len(draws.lift)))
        steps_per_task = max(_STEPS_PER_TASK, _STEPS_PER_EVENT * len(draws.lift))
        at_once = max(int(steps_per_task / self._steps_each), 1) if self._steps_each else count // 4

        def run(first: int) -> tuple[Ints, Floats, int]:
            part = slice(first, first + at_once)
            own = _Samples(periods[part], samples.sheds[part], samples.weights[part], np.zeros(len(draws.lift)))
            flows = new_flows(self._fleet)
            trail = np.zeros(len(draws.by_count), np.int64), np.zeros(len(draws.by_count))
            stream = new_stream(self._seed, self._rounds, first)
            _sample(self._fleet, draws, period_chances, flows, trail, own, stream)
            blamed = np.flatnonzero(own.blame)
            return blamed, own.blame[blamed], int(flows.clock["steps"])

        steps = 0
        for blamed, blame, spent in on_threads(run, range(0, count, at_once), self._threads):
            samples.blame[blamed] += blame
            steps += spent
        self._steps_each = steps / count
        return samples, steps


def _rates_of(chances: Floats) -> Floats:
    """What is certain belongs to the calm state."""
    return rate_of(np.where(chances < 1, chances, 0.0))


def _poisson(mean: float) -> Floats:
    """Up to a number that is passed once in 1e30."""
    if mean == 0:
        return np.ones(1)
    counts = np.arange(int(mean + 12 * math.sqrt(mean) + 40))
    chances: Floats = np.exp(counts * math.log(mean) - mean - np.cumsum(np.log(np.maximum(counts, 1))))
    return chances


@kernel
def _sample(
    fleet: Fleet,
    draws: _Draws,
    period_chances: Floats,
    flows: Flows,
    trail: tuple[Ints, Floats],
    samples: _Samples,
    stream: Stream,
) -> None:
    """``trail`` is scratch, for the events of one sample and for what is shed after each."""
    struck, sheds = trail
    for index, period in enumerate(samples.periods):
        _begin(fleet, draws, flows, period, stream)
        samples.weights[index] = _follow(fleet, draws, flows, struck, sheds, stream)
        blame = 0.0
        for count in range(len(sheds) - 1, 0, -1):
            samples.sheds[index] += sheds[count]
            blame += abs(sheds[count]) / count
            samples.blame[struck[count]] += blame / period_chances[period]
        samples.sheds[index] += sheds[0]


@inlined
def _begin(fleet: Fleet, draws: _Draws, flows: Flows, period: int, stream: Stream) -> None:
    calm_down(fleet, flows, period)
    for row in draws.half_exposed:
        strike(fleet, flows, row, stream)
    position = -math.log(1.0 - uniform(stream))
    while position < draws.dos.ends[-1]:
        row = locate(draws.dos, position)
        silence(fleet, flows, row)
        position = draws.dos.ends[row] - math.log(1.0 - uniform(stream))


@inlined
def _follow(fleet: Fleet, draws: _Draws, flows: Flows, struck: Ints, sheds: Floats, stream: Stream) -> float:
    """Fill in each event and the weighted shed after it. Returns the sum of the weights.

    The first 0 to 3 events are favoured ones. Their order does not matter, so the weight makes up for the chance that
    any 0 to 3 were. That takes the sums of the products of ``ones``, ``twos`` and ``threes`` of their lifts.
    """
    favoured = below(stream, as_int(_MOST_FAVOURED + 1))
    calm = draws.calm_shed[flows.clock["period"]]
    added = shed_now(fleet, flows) - calm
    total = draws.by_count[0]
    sheds[0] = total * added
    ones = twos = threes = 0.0
    for count in range(1, len(sheds)):
        ruler = draws.favoured if count <= favoured else draws.natural
        event = struck[count] = locate(ruler, uniform(stream) * ruler.ends[-1])
        steps = flows.clock["steps"]
        strike(fleet, flows, event, stream)
        if flows.clock["steps"] > steps:
            added = shed_now(fleet, flows) - calm
        flows.clock["steps"] += _STEPS_PER_EVENT
        threes += twos * draws.lift[event]
        twos += ones * draws.lift[event]
        ones += draws.lift[event]
        if_one = ones / count
        if_two = twos / (count * (count - 1) / 2) if count >= 2 else if_one
        if_three = threes / (count * (count - 1) / 2 * (count - 2) / 3) if count >= 3 else if_two
        weight = draws.by_count[count] * (_MOST_FAVOURED + 1) / (1 + if_one + if_two + if_three)
        sheds[count] = weight * added
        total += weight
    return float(total)
