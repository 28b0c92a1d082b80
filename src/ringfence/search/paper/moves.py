"""The one mechanism that the four heuristics price their moves with."""

from typing import NamedTuple, Protocol

import numpy as np

from ringfence.compiled import kernel
from ringfence.model.arrays import Floats, Ints

NO_LINK = -1


class Move(NamedTuple):
    """Links are numbered row · targets + target. Either may be ``NO_LINK``; ``gain`` is the fall in blocking."""

    gain: float
    deleted: int
    added: int


class Buffer(NamedTuple):
    """The k best moves seen, best first. An unused entry has a gain of zero."""

    gains: Floats
    deleted: Ints
    added: Ints

    def moves(self) -> list[Move]:
        entries = zip(self.gains.tolist(), self.deleted.tolist(), self.added.tolist(), strict=True)
        return [Move(*entry) for entry in entries if max(entry[1:]) != NO_LINK]


def new_buffer(size: int) -> Buffer:
    return Buffer(np.zeros(size), np.full(size, NO_LINK), np.full(size, NO_LINK))


class Pricer(Protocol):
    """An assignment, as a bit mask for each access point, and one method's view of its blocking."""

    shards: Ints
    noise: float
    """A gain this small may be rounding."""

    def gains(self) -> Floats:
        """The fall in blocking from switching each link on or off, by row and target."""

    def switch(self, link: int) -> None:
        """Add the link, or delete it."""

    def offer_rewires(self, links: Ints, buffer: Buffer) -> None:
        """Offer every move that deletes one of ``links`` and adds another."""


@kernel
def offer_switches(
    gains: Floats, shards: Ints, adding: bool, deleted: int, base: float, noise: float, buffer: Buffer
) -> None:
    """Offer each addition, or each deletion, on top of having ``deleted`` a link for a gain of ``base``.

    A later move must be better by more than ``noise``, so that ties go to the first, as in the paper's loops.
    """
    width = gains.shape[1]
    last = len(buffer.gains) - 1
    for row in range(len(shards)):
        for target in range(width):
            gain = base + gains[row, target]
            link = row * width + target
            if gain > buffer.gains[last] + noise and (shards[row] >> target & 1) != adding and link != deleted:
                place = last
                while place and gain > buffer.gains[place - 1] + noise:
                    place -= 1
                    buffer.gains[place + 1] = buffer.gains[place]
                    buffer.deleted[place + 1] = buffer.deleted[place]
                    buffer.added[place + 1] = buffer.added[place]
                buffer.gains[place] = gain
                buffer.deleted[place], buffer.added[place] = (deleted, link) if adding else (link, NO_LINK)
