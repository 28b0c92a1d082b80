"""What a rescue's plan remembers of its incident."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Round:
    """What was ``down`` and known at one rescue. ``before`` has the old shard of each access point that it changed."""

    down: tuple[str, ...]
    compromised: tuple[str, ...]
    cleared: tuple[str, ...]
    before: dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class Incident:
    """Its ``rounds`` so far, and what the first of them set aside of the plan."""

    rounds: tuple[Round, ...]
    algorithm: str
    max_moves_each: int | None
    grow_only: bool

    def first_shards(self) -> dict[str, tuple[str, ...]]:
        """Of those that any round changed."""
        return {name: shard for each in reversed(self.rounds) for name, shard in each.before.items()}
