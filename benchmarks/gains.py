"""The gain on five real histories, against both rivals. The histories are kept beside the project."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import ringfence
from benchmarks.history import FOLDER
from benchmarks.instances import Instance
from benchmarks.measure import Row
from ringfence.analysis.history.backtest import GainIf
from ringfence.analysis.history.truths import Truth
from ringfence.analysis.history.windows import Setup, Trial, run_trial
from ringfence.model.settings.assumptions import Assumptions
from ringfence.model.settings.search import SearchSettings

THREES = ringfence.Constraints(shard_size=3)
FREE = ringfence.Constraints(max_load=1.25)
SECONDS_FOR_THREES = 2


class Fleet(NamedTuple):
    name: str
    file: str
    targets: int
    window: int
    compromise: float

    def history(self) -> ringfence.History:
        return ringfence.read_history(FOLDER / self.file)

    def windows(self) -> list[tuple[ringfence.History, ringfence.History]]:
        """Each with the next."""
        whole = self.history()
        parts = []
        for start in range(0, len(whole.periods) - self.window + 1, self.window):
            periods = slice(start, start + self.window)
            incidents = None if whole.incidents is None else whole.incidents[:, periods]
            parts.append(ringfence.History(whole.names, whole.periods[periods], whole.traffic[:, periods], incidents))
        return list(pairwise(parts))

    def backtest(self, constraints: ringfence.Constraints, **options: float) -> ringfence.Backtest:
        history = self.history()
        return ringfence.backtest(
            history, self.targets, self.window, constraints, compromise=self.compromise, **options
        )


FLEETS = [
    Fleet("KTH", "kth-daily.csv", 16, 56, 0.0055),
    Fleet("CTC", "ctc-daily.csv", 24, 56, 0.0018),
    Fleet("LANL", "lanl-daily.csv", 16, 56, 0.0045),
    Fleet("ServeGen", "servegen-hourly.csv", 24, 168, 0.002),
    Fleet("DLRM", "dlrm-hourly.csv", 24, 168, 0.0038),
]


def gains(_: list[Instance]) -> Iterator[Row]:
    for fleet in FLEETS if FOLDER.is_dir() else ():
        threes = fleet.backtest(THREES, time_limit=SECONDS_FOR_THREES)
        free = fleet.backtest(FREE)
        overruns = [each.overrun.turned_away for each in free.windows if each.overrun]
        tenth, _, tenfold = free.by_compromise
        yield {
            "history": fleet.name,
            "shards of 3": _both(threes),
            "free sizes": _both(free),
            "if the power is 0; 1": "; ".join(map(_both, free.by_risk_exponent[::2])),
            "at a tenth of the risk; ten times": f"{_both(tenth)}; {_both(tenfold)}",
            "windows over 1.25": f"{len(overruns)} of {len(free.windows)}",
            "rate limits turn away": f"up to {max(overruns, default=0):.1%}",
        }


def _both(found: ringfence.Backtest | GainIf) -> str:
    return f"{found.gain:.2f}, {found.sized_gain:.2f}"


def priors(_: list[Instance]) -> Iterator[Row]:
    """Shards of 3, planned without the incidents and scored on them. With no incidents, scored on equal risks."""
    for fleet in FLEETS if FOLDER.is_dir() else ():
        has_incidents = fleet.history().incidents is not None
        truth = Truth(None if has_incidents else 0.0)
        yield {
            "history": fleet.name,
            "scored on": "its incidents" if has_incidents else "equal risks",
            "`--risk-exponent 0`": f"{_blind_gain(fleet, 0.0, truth):.2f}",
            "the default": f"{_blind_gain(fleet, None, truth):.2f}",
        }


def _blind_gain(fleet: Fleet, exponent: float | None, truth: Truth) -> float:
    assumptions = Assumptions(compromise=fleet.compromise, risk_exponent=exponent)
    search = SearchSettings(time_limit=SECONDS_FOR_THREES)
    setup = Setup(None, ringfence.Targets(fleet.targets), assumptions, THREES, search)
    trials = [Trial(0, replace(past, incidents=None), future, [truth]) for past, future in fleet.windows()]
    losses = [run_trial(setup, trial).losses[0] for trial in trials]
    return sum(each.uniform for each in losses) / sum(each.own for each in losses)
