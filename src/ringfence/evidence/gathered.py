"""An estimate in the making: what each source is given, and what it adds to."""

import numpy as np

from ringfence.evidence.event_counts import KINDS, EventCounts
from ringfence.evidence.inventory import Cell, Inventory
from ringfence.evidence.options import Options, Settings
from ringfence.evidence.rates import Rate, pooled
from ringfence.model.errors import warn

_SEED = 0  # Fixed, so that the same evidence always gives the same table.


class Gathered:
    """``rates`` are by kind of risk, and are added up in the end. ``columns`` go into the table as they are."""

    def __init__(self, inventory: Inventory, options: Options, settings: Settings) -> None:
        self.inventory, self.options, self.settings = inventory, options, settings
        self.random = np.random.default_rng(_SEED)
        self.rates: dict[str, list[Rate]] = {kind: [] for kind in KINDS}
        self.columns: dict[str, list[Cell]] = {}
        self.tallies: dict[str, dict[str, int]] = {}
        self.notes: list[str] = []

    @property
    def has_rates(self) -> bool:
        return any(self.rates.values())

    def add_events(self, source: str, events: EventCounts, *, success: float) -> None:
        """Each event does its harm with the probability ``success``."""
        self.tallies[source] = events.tally
        self.notes += events.notes
        if not events.watched.any():
            warn(f"`{source}` adds no evidence; nothing in it matches the inventory's names, sensors or addresses.")
            return
        for kind, counts in events.counts.items():
            rate = pooled(counts, events.watched, events.seconds, events.noun, self.random)
            self.rates[kind].append(rate.scaled(success))
