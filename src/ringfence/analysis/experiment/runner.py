"""Runs the trials, and keeps their outcomes in a CSV file from which a stopped run resumes."""

import csv
import logging
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from ringfence.analysis.executors import executor_for
from ringfence.analysis.experiment.findings import Findings, findings_of
from ringfence.analysis.experiment.trials import FULL, QUICK, Outcome, Trial, run_trial, trials_of
from ringfence.analysis.narration import timed
from ringfence.files.disk.atomic import check_output, make_folder, write_private
from ringfence.files.disk.source import FilePath, label_of
from ringfence.model.arguments import require_count
from ringfence.model.errors import InputError

_log = logging.getLogger(__name__)

RESULTS = "results.csv"
_HEADER = [part.name for kind in (Trial, Outcome) for part in fields(kind)]


def experiment(
    folder: FilePath,
    *,
    quick: bool = False,
    seed: int = 0,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Findings:
    """Run the paper's section V, writing ``results.csv`` in ``folder``. Trials that are there already are kept."""
    require_count("`seed`", seed, most=2**40)
    trials = trials_of(QUICK if quick else FULL, seed)
    path = make_folder(folder) / RESULTS
    check_output(path, is_table=True)
    done = _read(path, trials) if path.exists() else {}
    _log.info("Of %d trials, %d are in %s already.", len(trials), len(done), RESULTS)
    with timed(_log, "Running the trials"), executor_for(scheduler) as executor:
        for trial, outcome in executor.run(run_trial, [trial for trial in trials if trial not in done]):
            _log.debug("%s gave %s.", trial, outcome)
            done[trial] = outcome
            rows = [_HEADER, *(_cells(each) + _cells(done[each]) for each in trials if each in done)]
            write_private(path, "".join(",".join(row) + "\n" for row in rows))
            if progress:
                progress(len(done) / len(trials))
    return findings_of({trial: done[trial] for trial in trials})


def _cells(record: Trial | Outcome) -> list[str]:
    return [str(value) for value in vars(record).values()]


def _read(path: Path, trials: list[Trial]) -> dict[Trial, Outcome]:
    wanted = {tuple(_cells(trial)): trial for trial in trials}
    width = len(fields(Trial))
    kinds: list[Callable[[str], Any]] = [float if part.type is float else int for part in fields(Outcome)]
    done = {}
    lines = csv.reader(path.read_text("utf-8-sig", errors="replace").splitlines())
    try:
        if next(lines, _HEADER) != _HEADER:
            raise ValueError
        for row in filter(None, lines):
            trial = wanted[tuple(row[:width])]
            done[trial] = Outcome(*(kind(cell) for kind, cell in zip(kinds, row[width:], strict=True)))
    except (KeyError, ValueError, csv.Error):
        raise InputError(
            f"{label_of(path)}, row {lines.line_num}: this is not from a run with the same `quick` and `seed`. "
            "Choose another folder, or remove the file to start again."
        ) from None
    return done
