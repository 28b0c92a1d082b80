"""How much traffic is blocked at a given moment. Blocking is only the mean of this."""

import numpy as np

from ringfence.compiled import kernel
from ringfence.evaluation.chance import Stream, new_stream, uniform
from ringfence.evaluation.outages import Events, draw_outage, events_of, is_served
from ringfence.model.arguments import require_count
from ringfence.model.arrays import Floats, Ints, frozen
from ringfence.model.results import Plan
from ringfence.threads import on_threads

_STEPS = 300_000_000
_STEPS_PER_TASK = 5_000_000
_FEWEST_SAMPLES = 1000
_MOST_SAMPLES = 200_000


def blocked_shares(plan: Plan, *, samples: int | None = None, seed: int = 0) -> Floats:
    """The share of traffic that is blocked in each of many random moments, in rising order."""
    rows = plan.network.access_points
    events = events_of(plan.network, plan.assignment)
    steps = max(len(rows), len(plan.assignment.members) // 4)
    if samples is None:
        samples = min(max(_STEPS // steps, _FEWEST_SAMPLES), _MOST_SAMPLES)
    require_count("`samples`", samples, least=1, most=100_000_000)
    require_count("`seed`", seed)
    shares = np.empty(samples)
    stride = 1 + _STEPS_PER_TASK // steps

    def run(first: int) -> None:
        compromised = np.full(len(rows), -1)
        down = np.full(len(plan.network.targets), -1)
        _sample(
            events, rows.share, rows.dos, new_stream(seed, first), compromised, down, shares[first : first + stride]
        )

    on_threads(run, range(0, samples, stride))
    return frozen(np.sort(np.minimum(shares, 1.0)))


@kernel
def _sample(
    events: Events, traffic: Floats, dos: Floats, stream: Stream, compromised: Ints, down: Ints, shares: Floats
) -> None:
    for sample in range(len(shares)):
        draw_outage(events, stream, sample, compromised, down)
        blocked = 0.0
        for row in range(len(traffic)):
            is_under_dos = dos[row] > 0.0 and uniform(stream) < dos[row]
            if compromised[row] == sample or is_under_dos or not is_served(events, row, sample, down):
                blocked += traffic[row]
        shares[sample] = blocked
