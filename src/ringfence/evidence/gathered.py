"""An estimate in the making: what each source is given, and what it adds to."""

from collections import Counter
from functools import cached_property

import numpy as np

from ringfence.evidence.events.counts import KINDS, EventCounts, Lengths
from ringfence.evidence.events.rates import Rate, pooled, pooled_amounts, rate_for
from ringfence.evidence.inventory import Cell, Inventory
from ringfence.evidence.options import Options
from ringfence.evidence.settings import Settings
from ringfence.evidence.traffic.metrics import Traffic, arrivals_in, read_traffic
from ringfence.files.cells.durations import spelt
from ringfence.files.history.reader import history_in
from ringfence.files.reading import Reading
from ringfence.model.arrays import Floats
from ringfence.model.errors import warn
from ringfence.model.history import History

_SEED = 0  # Fixed, so that the same evidence always gives the same table.


class Gathered:
    """``rates`` are by kind of risk, and are added up in the end. ``columns`` go into the table as they are."""

    def __init__(self, inventory: Inventory, options: Options, settings: Settings, reading: Reading) -> None:
        self.inventory = inventory
        self.options = options
        self.settings = settings
        self.reading = reading
        self.random = np.random.default_rng(_SEED)
        self.rates: dict[str, list[Rate]] = {kind: [] for kind in KINDS}
        self.columns: dict[str, list[Cell]] = {}
        self.tallies: dict[str, dict[str, int]] = {}
        self.notes: list[str] = []

    @property
    def has_rates(self) -> bool:
        return any(self.rates.values())

    def contents(self) -> Counter[str]:
        """What has been added so far, in words."""
        rates = [f"a rate of {kind}" for kind, rates in self.rates.items() for _ in rates]
        return Counter([*rates, *(f"the column {title}" for title in self.columns)])

    @cached_property
    def traffic(self) -> Traffic:
        assert self.options.traffic is not None
        return read_traffic(self.options.traffic, self.reading, self.inventory)

    @cached_property
    def history(self) -> History:
        assert self.options.history is not None
        return history_in(self.options.history, self.reading)

    @cached_property
    def arrivals(self) -> Floats:
        """When each row came into being, as the inventory or else the traffic shows; 0 if it was always there."""
        shown = np.zeros(len(self.inventory.names))
        if self.options.traffic is not None:
            shown = self.traffic.arrivals
        elif self.options.history is not None:
            shown = arrivals_in(self.history, self.inventory.names)
        return np.where(np.isnan(self.inventory.created), shown, self.inventory.created)

    def add_events(self, source: str, events: EventCounts, *, success: float) -> None:
        """Each event does its harm with the probability ``success``."""
        self.tallies[source] = events.tally
        self.notes += events.notes
        if not events.watched.any():
            warn(f"`{source}` adds no evidence; nothing in it matches the inventory's names, sensors or addresses.")
            return
        for kind, counts in events.counts.items():
            rate = pooled(counts, events.watched, events.seconds, events.noun, self.random)
            if kind in events.lengths:
                rate = self._by_length(rate, events, events.lengths[kind])
            self.rates[kind].append(rate.scaled(success))

    def _by_length(self, rate: Rate, events: EventCounts, lengths: Lengths) -> Rate:
        """A long event counts as many usual ones. How sure the figure is still depends on their true number."""
        mean = pooled_amounts(lengths.seconds / lengths.usual, events.watched) / events.seconds
        evidence = [
            f"{words}, lasting {spelt(seconds)}" if seconds > 0 else words
            for words, seconds in zip(rate.evidence, lengths.seconds.tolist(), strict=True)
        ]
        if lengths.is_harm:
            mean = rate_for(mean * lengths.usual, self.settings.recovery)
        return rate._replace(mean=mean, evidence=evidence)
