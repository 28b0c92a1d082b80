"""Links by access point, in the form that kernels read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringfence.compiled import inlined, view
from ringfence.model.arrays import Floats, Ints
from ringfence.model.assignment import Assignment
from ringfence.model.network import Network

Numbers = NDArray[np.uint32]
"""Indices for inner loops. Being unsigned spares Numba a check for negative ones at every use."""


class LinkSet(NamedTuple):
    starts: Ints
    targets: Numbers


def link_set(links: Assignment) -> LinkSet:
    return LinkSet(links.offsets, links.members.astype(np.uint32))


def as_assignment(network: Network, links: LinkSet) -> Assignment:
    return Assignment(network, _owners(links), links.targets)


def as_matrix(links: LinkSet, width: int) -> Ints:
    matrix = np.zeros((len(links.starts) - 1, width), np.int64)
    matrix[_owners(links), links.targets] = 1
    return matrix


def _owners(links: LinkSet) -> Ints:
    return np.repeat(np.arange(len(links.starts) - 1), np.diff(links.starts))


@view
def links_of(links: LinkSet, row: int) -> Numbers:
    return links.targets[links.starts[row] : links.starts[row + 1]]


@inlined
def contains(targets: Numbers, wanted: int) -> bool:
    for target in targets:  # noqa: SIM110 (Numba has no generators)
        if target == wanted:
            return True
    return False


@inlined
def rule_out(targets: Numbers, first: int, prices: Floats) -> None:
    """``prices`` are for the targets from ``first`` on."""
    for target in targets:
        if first <= target < first + len(prices):
            prices[target - first] = np.inf
