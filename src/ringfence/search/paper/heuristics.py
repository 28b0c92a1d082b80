"""Greedy Grow, Shrink and Rewire, and Randomized Greedy (Figures 5 to 8)."""

from bisect import bisect_right
from collections.abc import Callable, Iterator

import numpy as np

from ringfence.search.paper.moves import NO_LINK, Buffer, Move, Pricer, new_buffer, offer_switches
from ringfence.search.state.masks import bits_of

ADD_PROBABILITY = 0.7
DELETE_PROBABILITY = 0.1

Find = Callable[[], Move | None]


class Finder:
    """The paper's three Find procedures. Each gives a move that lowers blocking, or None.

    With a ``buffer`` above 1, it draws among that many of the best, in proportion to their gains.
    """

    def __init__(
        self, pricer: Pricer, buffer: int, random: np.random.Generator, links_per_call: int, is_over: Callable[[], bool]
    ) -> None:
        self._pricer = pricer
        self._size = buffer
        self.random = random
        self._links_per_call = links_per_call
        self._is_over = is_over
        self.rows, self.width = pricer.gains().shape

    def link_to_add(self) -> Move | None:
        return self._link_to_switch(adding=True)

    def link_to_delete(self) -> Move | None:
        return self._link_to_switch(adding=False)

    def links_to_rewire(self) -> Move | None:
        buffer = new_buffer(self._size)
        links = np.flatnonzero(bits_of(self._pricer.shards, self.width))
        for first in range(0, len(links), self._links_per_call):
            if not self._is_over():
                self._pricer.offer_rewires(links[first : first + self._links_per_call], buffer)
        return self._draw(buffer)

    def _link_to_switch(self, *, adding: bool) -> Move | None:
        buffer = new_buffer(self._size)
        pricer = self._pricer
        offer_switches(pricer.gains(), pricer.shards, adding, NO_LINK, 0.0, pricer.noise, buffer)
        return self._draw(buffer)

    def _draw(self, buffer: Buffer) -> Move | None:
        moves = buffer.moves()
        if len(moves) <= 1:
            return moves[0] if moves else None
        gains = np.array([move.gain for move in moves])
        return moves[self.random.choice(len(moves), p=gains / gains.sum())]


def grow(find: Finder) -> Iterator[Move]:
    """From no links, add the best one for as long as that helps."""
    while move := find.link_to_add():
        yield move


def shrink(find: Finder) -> Iterator[Move]:
    """From the full mesh, delete the best one for as long as that helps."""
    while move := find.link_to_delete():
        yield move


def rewire(find: Finder) -> Iterator[Move]:
    """From no links, make the best addition, deletion or rewiring, which may span two access points."""
    while moves := list(filter(None, (find.link_to_add(), find.link_to_delete(), find.links_to_rewire()))):
        yield max(moves, key=lambda move: move.gain)


def random_greedy(find: Finder, add_probability: float, delete_probability: float) -> Iterator[Move]:
    """From no links, try one kind of move at random, until |A|·|T| tries in a row have failed."""
    kinds = (find.link_to_add, find.link_to_delete, find.links_to_rewire)
    # A kind that has failed will fail again until the plan changes.
    failures = 0
    exhausted = set[Find]()
    while failures < find.rows * find.width and len(exhausted) < len(kinds):
        draw = find.random.random()
        kind = kinds[bisect_right([add_probability, add_probability + delete_probability], draw)]
        if kind not in exhausted and (move := kind()):
            failures = 0
            exhausted = set()
            yield move
        else:
            failures += 1
            exhausted.add(kind)
