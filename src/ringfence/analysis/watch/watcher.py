"""What to do about the targets that are down, one decision at a time."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ringfence.analysis.incident.diagnosis import WORTH_NAMING, observation_of
from ringfence.analysis.incident.memory import first_links
from ringfence.analysis.incident.rescue import Rescue, after_a_round, rescue_by
from ringfence.analysis.incident.triage import Rules
from ringfence.analysis.watch.steadiness import Steadiness
from ringfence.model.arrays import Flags
from ringfence.model.assignment import with_shards
from ringfence.model.errors import InfeasibleError, counted, listed, quoted
from ringfence.model.names import chosen, named
from ringfence.model.network import quorums_of
from ringfence.model.results import Plan

# In holds.
_FIRST_WAIT = 4  # Before going back. With the trial and the time to see targets as up, it is within ten.
_TRIAL = 3
_WINDOW = 120  # An hour, at the usual hold.
_RELAPSE = 20  # A fall this soon after going back is the same trouble.

MOST_ACTIONS = 12
"""In one window. An incident takes up to five rescues, a trial and the way back."""
_MOST_DOUBLINGS = 8
_MOST_SUSPECTS = 3


@dataclass
class Memory:
    """What outlasts a restart, beside the plan in force. Moments are in seconds since 1970.

    The ``culprits`` were withheld, and are ``on_trial`` or not. Each of their ``relapses`` doubles the wait.
    """

    actions: list[float] = field(default_factory=list)
    culprits: list[str] = field(default_factory=list)
    relapses: int = 0
    on_trial: bool = False
    is_deployed: bool = True


class Decision(NamedTuple):
    """``kind`` is ``rescue``, ``trial`` or ``back``, each with its ``plan``; or else ``wait``."""

    kind: str
    text: str
    plan: Plan | None = None
    culprits: tuple[str, ...] = ()


class Watcher:
    """``first`` is the plan to go back to, and ``current`` the one in force."""

    def __init__(
        self, first: Plan, current: Plan, memory: Memory, is_quarantine: Flags, hold: float, now: float
    ) -> None:
        self.first = first
        self.current = current
        self.memory = memory
        self.steadiness = Steadiness(hold, now)
        self._is_quarantine = is_quarantine
        self._hold = hold
        self._quiet_since = now
        self._weighed: tuple[object, Decision | None] = (None, None)
        if current.incident:
            self.steadiness.assume_down(current.incident.rounds[-1].down, now)

    def take_up(self, plan: Plan, now: float) -> None:
        """A new first plan, which is taken to be in force."""
        spares = named(self.first.network.targets.names, self._is_quarantine)
        self._is_quarantine = np.array([name in spares for name in plan.network.targets.names])
        self.first = self.current = plan
        self.steadiness = Steadiness(self._hold, now)

    def see(self, down: list[str], now: float) -> None:
        before = self.steadiness.down
        self.steadiness.see(set(down), now, is_incident=self.current.incident is not None)
        if self.steadiness.down - before or self._troubled().intersection(down):
            self._quiet_since = now

    def doubt(self, now: float) -> None:
        """Time in which nothing is known counts for nothing."""
        self.steadiness.unsettle(now)
        self._quiet_since = now

    def decide(self, now: float) -> Decision | None:
        if not self.steadiness.has_settled(now):
            return None
        is_down = chosen("target", self.steadiness.down, self.first.network.targets.position)
        if is_down[~self._is_quarantine].sum() > (~self._is_quarantine).sum() / 2:
            return Decision(
                "wait", "Most of the fleet seems down. That is no access point's doing, so nothing is done."
            )
        if self.current.incident is None and self.steadiness.is_rolling(now):
            return Decision("wait", "This looks like a rolling restart, so nothing is done.")
        decision = self._rescue(now)
        if (decision is None or decision.plan is None) and self.current.incident:
            decision = self._way_back(now, is_down) or decision
        if decision is None or decision.plan is None:
            return decision
        recent = sum(now - each < _WINDOW * self._hold for each in self.memory.actions)
        if recent + (decision.kind != "rescue") >= MOST_ACTIONS:  # After going back, one must be left for a rescue.
            return Decision(
                "wait", f"It has acted {recent} times in {_WINDOW * self._hold:g} s, and waits for the next."
            )
        return decision

    def take(self, decision: Decision, now: float) -> None:
        assert decision.plan is not None
        memory = self.memory
        if decision.kind == "rescue" and (memory.on_trial or self.current.incident is None):
            memory.relapses = memory.relapses + 1 if memory.on_trial or self._relapsing(now) else 0
        if decision.kind == "rescue":
            memory.culprits = list(decision.culprits)
        memory.on_trial = decision.kind == "trial"
        memory.actions = [*memory.actions, now][-MOST_ACTIONS:]
        self.current = decision.plan

    def _troubled(self) -> set[str]:
        """The targets that must stay up before it goes back."""
        shards = self.current.incident.first_shards() if self.current.incident else {}
        return {target for shard in shards.values() for target in shard}

    def _relapsing(self, now: float) -> list[str]:
        """The last culprits, if their shards are down again soon after going back."""
        memory = self.memory
        if self.current.incident or not memory.actions or now - memory.actions[-1] > _RELAPSE * self._hold:
            return []
        links = self.first.assignment
        return [name for name in memory.culprits if links.get(name) and self.steadiness.down.issuperset(links[name])]

    def _rescue(self, now: float) -> Decision | None:
        down = self.steadiness.down
        incident = self.current.incident
        if not down and incident is None:
            return None
        if self.memory.on_trial and incident and down.issubset(incident.rounds[-1].down):
            return None
        if self._weighed[0] != (situation := (self.current, down)):
            seen = observation_of(self.current, down, self._relapsing(now), ())
            try:
                decision = self._as_a_decision(rescue_by(self.current, seen, Rules(self._is_quarantine, None, True, 0)))
            except InfeasibleError as error:
                decision = Decision("wait", str(error))
            self._weighed = (situation, decision)
        return self._weighed[1]

    def _as_a_decision(self, found: Rescue) -> Decision | None:
        ranked = sorted(found.suspects.items(), key=lambda each: -each[1])[:_MOST_SUSPECTS]
        suspects = ", ".join(f"{quoted(name)} ({chance:.0%})" for name, chance in ranked if chance > WORTH_NAMING)
        blame = f"Suspects: {suspects or 'none'}."
        if found.plan.assignment.fingerprint == self.current.assignment.fingerprint:
            return Decision("wait", f"{blame} No change would help.") if self.steadiness.down else None
        left_out = (*found.withheld, *found.still_cut_off)
        text = (
            f"{blame} It serves {counted(len(found.rescued), 'access point')} again, and leaves out "
            f"{listed(left_out) or 'none'}. Healthy traffic to be lost: about {found.expected_loss:.2%}, and "
            f"{found.loss_without:.2%} without it."
        )
        return Decision("rescue", text, found.plan, found.withheld)

    def _way_back(self, now: float, is_down: Flags) -> Decision | None:
        """With a quarantine, those who are left out must first leave that standing."""
        memory = self.memory
        wait = _TRIAL if memory.on_trial else _FIRST_WAIT * 2 ** min(memory.relapses, _MOST_DOUBLINGS)
        if now - self._quiet_since < wait * self._hold or self._troubled() & self.steadiness.down:
            return None
        links = self.current.assignment
        left_out = np.flatnonzero((links.sizes == 0) & (first_links(self.current).sizes > 0)).tolist()
        spares = np.flatnonzero(self._is_quarantine & ~is_down).tolist()
        needed = quorums_of(self.current.network)
        if memory.on_trial or not left_out or len(spares) < needed[left_out].max():
            return Decision("back", "The targets have stayed up, so the first plan returns.", self.first)
        shards = {row: np.roll(spares, -turn)[: needed[row]].tolist() for turn, row in enumerate(left_out)}
        seen = observation_of(self.current, self.steadiness.down, (), ())
        names = listed([self.current.network.access_points.names[row] for row in left_out])
        plan = after_a_round(self.current, seen, with_shards(links, shards))
        return Decision("trial", f"It lets {names} back on trial, in the quarantine.", plan)
