"""Plans scored on data that they have not seen, and a large history. The real histories are kept beside the project."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ringfence
from benchmarks.instances import Instance
from benchmarks.made_up_history import made_up_history, write_long, write_prometheus, write_wide
from benchmarks.measure import Row, command

FOLDER = Path(__file__).parents[2] / "shared" / "samples" / "history"
KTH_WINDOW, KTH_TARGETS, KTH_TOTAL_RISK = 56, 16, 0.5
KTH_RULES = ringfence.Constraints(shard_size=3)
SECONDS = 2


def kth_windows(step: int = KTH_WINDOW) -> Iterator[tuple[ringfence.History, ringfence.History]]:
    """Each window and the next, for the users who are active in either."""
    whole = ringfence.read_history(FOLDER / "kth-daily.csv")
    for start in range(0, len(whole.periods) - 2 * KTH_WINDOW + 1, step):
        rows = np.flatnonzero(whole.traffic[:, start : start + 2 * KTH_WINDOW].any(axis=1))
        names = [whole.names[row] for row in rows]
        past, future = (
            ringfence.History(names, whole.periods[days], whole.traffic[rows, days], whole.incidents[rows, days])
            for days in (slice(first, first + KTH_WINDOW) for first in (start, start + KTH_WINDOW))
        )
        yield past, future


def as_it_was(window: ringfence.History) -> ringfence.Network:
    days = (window.incidents > 0).sum(axis=1)
    rows = ringfence.AccessPoints(window.names, KTH_TOTAL_RISK * days / days.sum(), traffic=window.traffic.sum(axis=1))
    return ringfence.Network(rows, KTH_TARGETS)


def kth(_: list[Instance]) -> Iterator[Row]:
    if not FOLDER.is_dir():
        return
    inputs = {
        "last window's figures": lambda past, _: (as_it_was(past), None),
        "the same with `--hedge 0.3`": lambda past, _: (as_it_was(past), 0.3),
        "`--history`": lambda past, _: (
            ringfence.forecast(past, KTH_TARGETS, compromise=KTH_TOTAL_RISK / len(past.names)).network,
            None,
        ),
        "next window's true figures": lambda _, future: (as_it_was(future), None),
    }
    for name, make in inputs.items():
        figures = []
        for past, future in kth_windows():
            network, hedge = make(past, future)
            result = ringfence.plan(network, KTH_RULES, time_limit=SECONDS, hedge=hedge)
            real = ringfence.Plan(as_it_was(future), result.assignment, KTH_RULES)
            realised = ringfence.evaluate(real.network, real.assignment).collateral
            drifted = ringfence.drift(result).collateral
            figures.append((result.evaluation.collateral, drifted, realised, ringfence.compare(real)[0].collateral))
        promised, drifted, realised, shuffle = np.sum(figures, axis=0)
        yield {
            "planned from": name,
            "realised gain": f"{shuffle / realised:.2f}×",
            "realised over promised": f"{realised / promised:.2f}",
            "realised over the drift estimate": f"{realised / drifted:.2f}",
        }


def drift(_: list[Instance]) -> Iterator[Row]:
    """The pull that best forecasts the next window, and the spread of what each tenant then had around that."""
    if not FOLDER.is_dir():
        return
    for name, window in [("kth-daily", 56), ("servegen-hourly", 168)]:
        history = ringfence.read_history(FOLDER / f"{name}.csv")
        figures = {"traffic": history.traffic}
        if history.incidents is not None:
            figures["risk"] = history.incidents > 0
        for figure, values in figures.items():
            pairs = []
            for start in range(0, len(history.periods) - 2 * window + 1, window):
                is_there = history.traffic[:, start : start + 2 * window].any(axis=1)
                sums = values[is_there, start : start + 2 * window].reshape(-1, 2, window).sum(axis=2)
                pairs.append(sums / sums.mean(axis=0))
            last, then = np.vstack(pairs).T
            forecasts = {pull: (1 - pull) * last + pull for pull in np.arange(1, 100) / 100}
            pull = min(forecasts, key=lambda each: (then / np.sqrt(forecasts[each]) + np.sqrt(forecasts[each])).sum())
            # For a log-normal factor with a mean of 1, its mean of factor × ln(factor) is half the variance.
            is_seen = then > 0
            variance = 2 * then[is_seen] @ np.log(then[is_seen] / forecasts[pull][is_seen]) / then.sum()
            yield {
                "history": name,
                "figure": figure,
                "best pull": f"{pull:.2f}",
                "spread": f"{math.sqrt(variance):.2f}",
            }


def large(_: list[Instance]) -> Iterator[Row]:
    history = made_up_history(10_000, 720)
    with TemporaryDirectory() as folder:
        for shape, write in [("long", write_long), ("wide", write_wide), ("Prometheus", write_prometheus)]:
            path, plan = Path(folder, "history"), Path(folder, "plan.json")
            write(history if shape == "long" else replace(history, incidents=None), path)
            options = ["--targets", 128, "--shard-size", 4, "--max-load", 1.25, "--compromise", 0.0004, "-o", plan]
            run = command("plan", "--history", path, *options)
            ratio, *_ = [line.split()[-2] for line in run.output.splitlines() if line.startswith("shuffle sharding ")]
            yield {"shape": shape} | run.cells() | {"shuffle's collateral is": ratio}
