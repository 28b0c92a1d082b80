"""Poll, decide, act, and log a line for each event."""

import json
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from ringfence.analysis.watch.watcher import Decision, Watcher
from ringfence.cli.console import with_flags
from ringfence.cli.speech import speech
from ringfence.cli.watching.command import failure_of
from ringfence.cli.watching.keeping import remember
from ringfence.cli.watching.metrics import Metrics
from ringfence.files.plan.plan_file import read_plan, write_plan
from ringfence.model.errors import InputError, listed
from ringfence.model.network import Targets
from ringfence.report.words import printable

_MOST_NAMES = 12
_LONGEST_PAUSE = 60.0  # Seconds between tries of a command that fails.
_TITLES = {"rescue": "rescue", "trial": "start a trial", "back": "go back"}


class Deployment(NamedTuple):
    """Without ``act``, nothing is written or run."""

    output: str
    act: bool
    command: str | None


class Loop:
    def __init__(
        self, watcher: Watcher, poll: Callable[[Targets], list[str]], deployment: Deployment, as_json: bool
    ) -> None:
        self.watcher = watcher
        self.metrics = Metrics()
        self._poll = poll
        self._deployment = deployment
        self._as_json = as_json
        self._last_said: dict[str, object] = {}
        self._plan_written: int | None = None
        self._failures = 0
        self._next_try = 0.0

    def log(self, event: str, text: str) -> None:
        self.metrics.events.labels(event).inc()
        moment = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        text = speech(with_flags(text))
        line = (
            json.dumps({"time": moment, "event": event, "text": text}) if self._as_json else f"{moment} {event}: {text}"
        )
        print(printable(line), flush=True)

    def step(self, clock: Callable[[], float] = time.time) -> None:
        """What the targets do says nothing about a plan until that has been deployed."""
        watcher = self.watcher
        is_trusted = self._look(clock)
        if self._deployment.act and not watcher.memory.is_deployed:
            self._deploy(clock)
        elif is_trusted and (decision := watcher.decide(clock())):
            self._carry_out(decision, clock)
        self.metrics.plan.info({"fingerprint": watcher.current.assignment.fingerprint})
        self.metrics.down.set(len(watcher.steadiness.down))
        self.metrics.incident.set(watcher.current.incident is not None)
        self.metrics.left_out.set(len(watcher.current.assignment.unassigned))
        self.metrics.pending.set(not watcher.memory.is_deployed)

    def follow(self, plan_file: str) -> None:
        """Take up a plan that has replaced the first, as after an update. During an incident, that waits."""
        watcher = self.watcher
        try:
            written = Path(plan_file).stat().st_mtime_ns
            if self._plan_written == written or watcher.current.incident:
                return
            self._plan_written = written
            plan = read_plan(plan_file)
            if plan.incident:
                raise InputError(f"{plan_file} is now a rescue.")
            if plan.assignment.fingerprint != watcher.first.assignment.fingerprint:
                self.log("plan", f"{plan_file} has changed. Its fingerprint is now {plan.assignment.fingerprint}.")
            watcher.take_up(plan, time.time())
        except (InputError, OSError) as error:
            self._log_if_new("plan", "error", f"The old plan is still the one that is watched. {error}")

    def _log_if_new(self, topic: str, event: str, text: str) -> None:
        if self._last_said.get(topic) != text:
            self._last_said[topic] = text
            self.log(event, text)

    def _look(self, clock: Callable[[], float]) -> bool:
        try:
            with warnings.catch_warnings(record=True, action="always") as heard:
                down = self._poll(self.watcher.first.network.targets)
        except InputError as error:
            self.watcher.doubt(clock())
            self._log_if_new("poll", "bad-poll", f"{error} Nothing is done until a poll can be trusted.")
            return False
        if self._last_said.pop("poll", None):
            self.watcher.doubt(clock())
            self.log("good-poll", "Polls can be trusted again.")
        if heard:
            self._log_if_new("warning", "warning", " ".join(dict.fromkeys(str(each.message) for each in heard)))
        self.metrics.last_poll.set(clock())
        before = self.watcher.steadiness.down
        self.watcher.see(down, clock())
        if (now := self.watcher.steadiness.down) != before:
            self._last_said.pop("decision", None)
            self.log("down" if now else "up", f"{listed(sorted(now), _MOST_NAMES)}." if now else "Every target is up.")
        return True

    def _carry_out(self, decision: Decision, clock: Callable[[], float]) -> None:
        if decision.plan is None:
            self._log_if_new("decision", decision.kind, decision.text)
            return
        if not self._deployment.act:
            would = _TITLES[decision.kind] + (" and run the command" if self._deployment.command else "")
            self._log_if_new("decision", "dry-run", f"With --act, it would {would}. {decision.text}")
            return
        watcher = self.watcher
        output = self._deployment.output
        try:  # Marked first, so that a kill at any point leaves the command to be run again.
            remember(output, replace(watcher.memory, is_deployed=False))
            write_plan(decision.plan, output)
        except InputError as error:
            self._log_if_new("decision", "error", f"{error} It will try again.")
            return
        watcher.take(decision, clock())
        watcher.memory.is_deployed = False
        self._remember()
        self._last_said.pop("decision", None)
        self.log(
            decision.kind,
            f"{decision.text} Wrote {output}, with the fingerprint {decision.plan.assignment.fingerprint}.",
        )
        self._deploy(clock)

    def _deploy(self, clock: Callable[[], float]) -> None:
        output, _, command = self._deployment
        if clock() < self._next_try:
            return
        if command is not None and Path(output).exists():
            if failure := failure_of(command, output, self.watcher.current.assignment.fingerprint):
                pause = min(2.0 ** min(self._failures, 10) / 2, _LONGEST_PAUSE)
                self._failures += 1
                self._next_try = clock() + pause
                self.log("command-failed", f"The command failed: {failure}. It will be tried again in {pause:g} s.")
                return
            self.log("deployed", "The command succeeded.")
        self._failures = 0
        self.watcher.memory.is_deployed = True
        self.watcher.doubt(clock())
        self._remember()

    def _remember(self) -> None:
        try:
            remember(self._deployment.output, self.watcher.memory)
        except InputError as error:
            self._log_if_new("memory", "error", str(error))
