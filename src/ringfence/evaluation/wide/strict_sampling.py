"""Completes ``strict_rules``: where its bounds differ, whole outages are drawn to narrow them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringfence.compiled import kernel
from ringfence.evaluation.chance import Stream, new_stream
from ringfence.evaluation.margins import CONFIDENCE, margin_of
from ringfence.evaluation.outages import Events, draw_outage, events_of, is_served
from ringfence.evaluation.tables.cohorts import LARGEST_EXACT_SHARD
from ringfence.model.arrays import Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.errors import counted
from ringfence.model.network import Network
from ringfence.model.results import Evaluation
from ringfence.threads import on_threads

_STEPS = 2e8  # About half a second in all.
_STEPS_PER_TASK = 5e6  # Short enough for Ctrl-C.
_STEPS_PER_EVENT = 10  # Besides marking its targets.
_FEWEST_SAMPLES = 200
_MOST_SAMPLES = 1_000_000
_ROUNDING = 1e-12


class Doubt(NamedTuple):
    """How far the true collateral may be ``below`` and ``above`` the estimate."""

    below: float
    above: float
    note: str

    def added_to(self, evaluation: Evaluation) -> Evaluation:
        low, high = evaluation.interval
        return replace(
            evaluation,
            exact=False,
            method="bounds and sampling",
            interval=(max(low - self.below, evaluation.unavoidable), min(high + self.above, 1.0)),
            note=". ".join(filter(None, [evaluation.note, self.note])),
        )


def narrowed(
    network: Network, assignment: Assignment, low: Floats, high: Floats, cut_off: Floats, threads: int | None
) -> Doubt | None:
    """Write an estimate into ``cut_off`` for each row whose bounds differ. None if there is no such row."""
    rows = network.access_points
    is_open = (high > low * (1 + _ROUNDING)) & (rows.healthy > 0)
    if not is_open.any():
        return None
    chosen = np.flatnonzero(is_open)
    events = events_of(network, assignment)
    fired = min(events.rates.ends[-1], len(events.rates.ends))
    steps = assignment.sizes[chosen].sum() + fired * (_STEPS_PER_EVENT + assignment.sizes.mean())
    losses = np.empty(int(np.clip(_STEPS / steps, _FEWEST_SAMPLES, _MOST_SAMPLES)))
    traffic = (rows.share * (1 - rows.dos))[chosen]
    stride = 1 + int(_STEPS_PER_TASK / steps)

    def run(first: int) -> Ints:
        compromised = np.full(len(rows), -1)
        down = np.full(len(network.targets), -1)
        hits = np.zeros_like(chosen)
        _draw(events, chosen, traffic, new_stream(0, first), compromised, down, hits, losses[first : first + stride])
        return hits

    hits = np.sum(on_threads(run, range(0, len(losses), stride), threads), axis=0)
    not_compromised = ((1 - rows.compromise) * (1 - rows.group_compromise))[chosen]
    cut_off[chosen] = (hits / len(losses) / not_compromised).clip(low[chosen], high[chosen])

    weight = (rows.share * rows.healthy)[chosen]
    mean = float(losses.mean())
    margin = margin_of(losses, traffic.sum())
    estimate = float(weight @ cut_off[chosen])
    least = max(float(weight @ low[chosen]) * (1 - _ROUNDING), mean - margin)
    most = min(float(weight @ high[chosen]) * (1 + _ROUNDING), mean + margin)
    return Doubt(
        max(estimate - least, 0.0),
        max(most - estimate, 0.0),
        f"The outage rule was sampled {len(losses):,} times for {counted(len(chosen), 'shard')} with more than "
        f"{LARGEST_EXACT_SHARD} targets, with {CONFIDENCE} confidence",
    )


@kernel
def _draw(
    events: Events,
    chosen: Ints,
    traffic: Floats,
    stream: Stream,
    compromised: Ints,
    down: Ints,
    hits: Ints,
    losses: Floats,
) -> None:
    for sample in range(len(losses)):
        draw_outage(events, stream, sample, compromised, down)
        losses[sample] = 0.0
        for index, row in enumerate(chosen):
            if compromised[row] != sample and not is_served(events, row, sample, down):
                hits[index] += 1
                losses[sample] += traffic[index]
