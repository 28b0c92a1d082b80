"""Monte Carlo (Bu, Norden and Woo, Fig. 4): draw a state and a request, and count the blocked ones."""

import math
import threading
from fractions import Fraction

import numpy as np

from ringfence.compiled import kernel
from ringfence.evaluation.chance import Stream, new_stream, uniform
from ringfence.evaluation.outages import Events, Ruler, draw_outage, events_of, is_served, locate, ruler_of
from ringfence.evaluation.paper.cost import require_affordable
from ringfence.model.arrays import Floats, Ints, frozen
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network
from ringfence.model.results import Evaluation
from ringfence.threads import on_threads

DEFAULT_SAMPLES = 1_000_000
DEFAULT_CONFIDENCE = 0.99
_SERVED, _UNAVOIDABLE, _COLLATERAL = range(3)
_SECONDS_PER_TASK = 0.05


def samples_for(error: float, confidence: float) -> int:
    """Theorem 4.2: this many samples are within ``error`` with that confidence, whatever the network."""
    return math.ceil(1 / (4 * (1 - Fraction(str(confidence))) * Fraction(str(error)) ** 2))


def binomial_interval(hits: int, trials: int, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's, which keeps its confidence even when no hit or few are seen."""
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    return (
        float(betaincinv(hits, trials - hits + 1, tail)) if hits else 0.0,
        float(betaincinv(hits + 1, trials - hits, 1 - tail)) if hits < trials else 1.0,
    )


def simulate(network: Network, assignment: Assignment, samples: int, confidence: float, seed: int) -> Evaluation:
    """Every figure is a count over ``samples``. An access point that drew no request has NaN."""
    rows = network.access_points
    events = events_of(network, assignment)
    seconds_each = 3e-8 + 1e-8 * min(events.rates.ends[-1], len(events.rates.ends)) * (2 + assignment.sizes.mean() / 4)
    instead = "Ask for fewer `samples` or a larger `error`, or use `method='auto'`."
    require_affordable("`method='monte-carlo'`", math.log2(samples), "samples", seconds_each, instead)
    stride = 1 + int(_SECONDS_PER_TASK / seconds_each)
    requests = ruler_of(rows.share)
    counts = np.zeros((3, len(rows)), np.int64)
    adding = threading.Lock()

    def run(first: int) -> None:
        own = np.zeros_like(counts)
        compromised = np.full(len(rows), -1)
        down = np.full(len(network.targets), -1)
        _count(
            events, requests, rows.dos, new_stream(seed, first), min(stride, samples - first), compromised, down, own
        )
        with adding:
            counts[:] += own

    on_threads(run, range(0, samples, stride))
    _, unavoidable, collateral = counts.sum(axis=1).tolist()
    arrivals = np.where(counts.any(axis=0), counts.sum(axis=0), np.nan)
    guarantee = min(1 / math.sqrt(4 * samples * (1 - confidence)), 1)
    return Evaluation(
        blocking=(unavoidable + collateral) / samples,
        unavoidable=unavoidable / samples,
        collateral=collateral / samples,
        exact=False,
        interval=binomial_interval(unavoidable + collateral, samples, confidence),
        method="monte-carlo",
        max_load=float(assignment.loads.max()),
        note=f"From {samples:,} samples, with {100 * confidence:g}% confidence; at that confidence the paper's "
        f"Theorem 4.2 bounds the error by {guarantee:.2g}",
        samples=samples,
        access_point_blocking=frozen((counts[_UNAVOIDABLE] + counts[_COLLATERAL]) / arrivals),
        access_point_collateral=frozen(counts[_COLLATERAL] / arrivals),
        loads=assignment.loads,
    )


@kernel
def _count(
    events: Events,
    requests: Ruler,
    dos: Floats,
    stream: Stream,
    samples: int,
    compromised: Ints,
    down: Ints,
    counts: Ints,
) -> None:
    for sample in range(samples):
        draw_outage(events, stream, sample, compromised, down)
        row = locate(requests, uniform(stream) * requests.ends[-1])
        # DoS elsewhere cannot touch this request, so only its own access point draws one.
        if compromised[row] == sample or uniform(stream) < dos[row]:
            counts[_UNAVOIDABLE, row] += 1
        else:
            counts[_SERVED if is_served(events, row, sample, down) else _COLLATERAL, row] += 1
