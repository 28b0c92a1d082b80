"""From poll after poll to the targets that count as down, and whether that has settled."""

from collections.abc import Collection
from dataclasses import dataclass

_REMEMBERED = 10  # Holds, for which a fall is kept in mind.
_TO_STAY_UP = 1.5  # Holds. It is over one, so that a fall still counts when the set has settled.
_BETWEEN_WAVES = 3  # Holds, for which a rolling restart may pause.
_MARGIN = 2  # On the time that a target last stayed up, or down.


@dataclass
class _Record:
    fell: float
    last_seen_down: float
    falls: int = 1
    was_up_for: float = 0.0
    is_seen_down: bool = True


class Steadiness:
    """A target that keeps falling counts as down in between. During an incident, one fall is enough for that."""

    def __init__(self, hold: float, now: float) -> None:
        self._hold = hold
        self._records: dict[str, _Record] = {}
        self._changed = now
        self.down = frozenset[str]()

    def see(self, seen: Collection[str], now: float, *, is_incident: bool) -> None:
        for name in seen:
            record = self._records.setdefault(name, _Record(now, now))
            if not record.is_seen_down:
                record = self._records[name] = _Record(now, now, record.falls + 1, now - record.last_seen_down)
            record.last_seen_down = now
        down = set()
        for name, record in list(self._records.items()):
            record.is_seen_down = name in seen
            up_for = now - record.last_seen_down
            may_fall_again = up_for < max(_TO_STAY_UP * self._hold, _MARGIN * record.was_up_for)
            if record.is_seen_down or (may_fall_again and (is_incident or record.falls > 1)):
                down.add(name)
            elif up_for > _REMEMBERED * self._hold:
                del self._records[name]
        if down - self.down or (down != self.down and not is_incident):
            self.unsettle(now)
        self.down = frozenset(down)

    def assume_down(self, names: Collection[str], now: float) -> None:
        """After a restart, until polls show otherwise."""
        self._records = {name: _Record(now, now) for name in names}

    def unsettle(self, now: float) -> None:
        self._changed = now

    def has_settled(self, now: float) -> bool:
        return now - self._changed >= self._hold

    def is_rolling(self, now: float) -> bool:
        """Whether others came back just before these fell, and these have not been down much longer than they were."""
        mine = [self._records[name] for name in self.down]
        if not mine or any(record.falls > 1 for record in mine):
            return False
        fell = min(record.fell for record in mine)
        for name, record in self._records.items():
            lasted = record.last_seen_down - record.fell
            is_just_before = record.fell < fell <= record.last_seen_down + max(_BETWEEN_WAVES * self._hold, lasted)
            if name not in self.down and is_just_before and now - fell < _MARGIN * (lasted + self._hold):
                return True
        return False
