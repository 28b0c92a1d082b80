"""Planning for targets that fill: what it gains on five real histories, and how long it takes."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ringfence
from benchmarks.gains import FLEETS, Fleet
from benchmarks.history import FOLDER
from benchmarks.instances import Instance, fleet, write_links, write_table
from benchmarks.made_up_history import made_up_history, write_long
from benchmarks.measure import Row, command, median_command
from ringfence.analysis.history.forecast import forecast_for, roster_of
from ringfence.analysis.history.truths import Truth, as_it_came, under
from ringfence.analysis.history.windows import Losses, Setup, Trial, run_trial
from ringfence.evaluation.overload.enumerated import enumerated_overload
from ringfence.evaluation.overload.figure import evaluate_in_full
from ringfence.evaluation.overload.sampled import sampled_overload
from ringfence.model.links import Links
from ringfence.model.network import at_utilization
from ringfence.model.results import loss_of
from ringfence.model.settings.assumptions import Assumptions
from ringfence.model.settings.search import SearchSettings

UTILIZATIONS = (0.33, 0.5, 0.67)
LOAD_LIMITS = (1.1, 1.25, 1.5)
WINDOWS = 2
TOTAL_RISK = 0.1
SQUARE_ROOT = Truth(0.5)


def gains(_: list[Instance]) -> Iterator[Row]:
    """Collateral plus overload in the next window. Each rival is the best in hindsight."""
    for history in FLEETS if FOLDER.is_dir() else ():
        trials = trials_of(history)
        plain = [[plain_plan(history, trial, limit) for trial in trials] for limit in LOAD_LIMITS]
        row = {"history": history.name}
        for utilization in UTILIZATIONS:
            losses = [planned_for(history, trial, utilization) for trial in trials]
            own = sum(each.own for each in losses)
            best_plain = min(
                sum(loss_in(history, trial, links, utilization) for trial, links in zip(trials, plans, strict=True))
                for plans in plain
            )
            row[f"{utilization:.0%}"] = f"{sum(each.sized for each in losses) / own:.2f}, {best_plain / own:.2f}"
        yield row


def trials_of(history: Fleet) -> list[Trial]:
    return [
        Trial(0, replace(past, incidents=None), future, [SQUARE_ROOT]) for past, future in history.windows()[:WINDOWS]
    ]


def _setup(history: Fleet, trial: Trial, constraints: ringfence.Constraints, utilization: float | None) -> Setup:
    mean_risk = TOTAL_RISK / np.count_nonzero(trial.past.traffic.any(axis=1))
    assumptions = Assumptions(compromise=mean_risk, utilization=utilization)
    return Setup(None, ringfence.Targets(history.targets), assumptions, constraints, SearchSettings())


def planned_for(history: Fleet, trial: Trial, utilization: float) -> Losses:
    return run_trial(_setup(history, trial, ringfence.Constraints(), utilization), trial).losses[0]


def plain_plan(history: Fleet, trial: Trial, limit: float) -> Links | None:
    return run_trial(_setup(history, trial, ringfence.Constraints(max_load=limit), None), trial).links


def loss_in(history: Fleet, trial: Trial, links: Links | None, utilization: float) -> float:
    if links is None:
        return np.inf
    assumptions = Assumptions(compromise=TOTAL_RISK / len(links), utilization=utilization)
    expected = forecast_for(roster_of(tuple(links)), trial.past, ringfence.Targets(history.targets), assumptions)
    truth = under(SQUARE_ROOT, as_it_came(expected.network, trial.future), np.ones(len(links), np.bool_), TOTAL_RISK)
    return loss_of(evaluate_in_full(truth, ringfence.Assignment.of(truth, links)))


def speed(_: list[Instance]) -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        table = Path(folder, "tenants.csv")
        links = Path(folder, "links.csv")
        for rows, targets in [(5000, 100), (100_000, 500)]:
            network = fleet(rows, targets)
            write_table(network, table)
            shuffled = ringfence.plan(network, ringfence.Constraints(shard_size=4), algorithm="shuffle")
            write_links(shuffled.assignment, links)
            for utilization in ("50%", "60%", "70%", "80%"):
                options = ["--targets", targets, "--links", links, "--utilization", utilization, "--json"]
                run = median_command("evaluate", table, *options, runs=3 if rows < 10_000 else 1)
                yield (
                    {"command": f"`evaluate` at {utilization}, {rows:,} × {targets}"}
                    | run.cells()
                    | _figure(run.json())
                )
        write_long(made_up_history(10_000, 720), table)
        options = ["--targets", 128, "--compromise", 0.0004, "--utilization", "60%", "-o", Path(folder, "plan.json")]
        run = command("plan", "--history", table, *options)
        found = command("evaluate", Path(folder, "plan.json"), "--json").json()
        yield {"command": "`plan` at 60%, 10,000 × 128, 720 periods"} | run.cells() | _figure(found)


def _figure(found: dict) -> Row:
    low, high = found["overload_interval"]
    margin = max(high - found["overload"], found["overload"] - low)
    return {"overload": f"{found['overload']:.2e} ± {margin:.1e}", "collateral": f"{found['collateral']:.2e}"}


def coverage(_: list[Instance]) -> Iterator[Row]:
    """How often the sampled interval holds the exact figure, on networks that are small enough to have one."""
    random = np.random.default_rng(0)
    for risk in (1e-5, 1e-3, 0.1):
        held = 0
        margins = []
        for seed in range(200):
            traffic = random.lognormal(0, 1, 14)
            rows = ringfence.AccessPoints(
                list("abcdefghijklmn"), (risk * random.lognormal(0, 1, 14)).clip(0, 1), traffic=traffic
            )
            network = at_utilization(ringfence.Network(rows, ringfence.Targets(8)), random.uniform(0.2, 0.7))
            sizes = ringfence.Constraints(shard_size=int(random.integers(2, 5)))
            shards = ringfence.plan(network, sizes, algorithm="shuffle", seed=seed).assignment
            exact = enumerated_overload(network, shards)
            mean, (low, high) = sampled_overload(network, shards, precision=0.0195, most_steps=5e8, threads=None)
            held += low <= exact <= high
            margins.append((high - mean) / mean if mean else 0.0)
        yield {"typical risk": f"{risk:g}", "held": f"{held} of 200", "median margin": f"{np.median(margins):.1%}"}
