"""Which targets each access point has."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from ringfence.model.arguments import require_type
from ringfence.model.arrays import Flags, Floats, Indices, Ints, ReadOnlyArrays, frozen, offsets_of, sorted_distinct
from ringfence.model.errors import InputError, unknown_name
from ringfence.model.links import Links, checked_links, without_plan
from ringfence.model.network import Network

MAX_LINKS = 100_000_000
_FINGERPRINT_LENGTH = 12  # Short enough to compare by eye.


class HasAssignment(Protocol):
    """A plan, which stands for its assignment wherever links are taken."""

    @property
    def assignment(self) -> "Assignment": ...


class Assignment(Mapping[str, tuple[str, ...]], ReadOnlyArrays):
    """A read-only mapping from every access point's name to its shard, in the tables' order.

    Access point ``i`` has the targets ``members[offsets[i]:offsets[i + 1]]``.
    """

    def __init__(self, network: Network, owners: ArrayLike, members: ArrayLike) -> None:
        """Link row ``owners[k]`` of the access points to row ``members[k]`` of the targets."""
        require_type("`network`", network, Network)
        self._network = network
        self._access_points = network.access_points
        self._targets = network.targets
        width = len(network.targets)
        owners = _row_numbers("`owners`", owners, len(network.access_points))
        members = _row_numbers("`members`", members, width)
        if len(owners) != len(members) and 1 not in (len(owners), len(members)):
            raise InputError(
                f"`owners` has {len(owners):,} rows and `members` {len(members):,}; give one of each per link."
            )
        self._keys = frozen(sorted_distinct(owners * width + members))
        self.owners: Indices = frozen((self._keys // width).astype(np.int32))
        self.members: Indices = frozen((self._keys % width).astype(np.int32))
        self.sizes: Ints = frozen(np.bincount(self.owners, minlength=len(network.access_points)))
        self.offsets: Ints = frozen(offsets_of(self.sizes))

    @classmethod
    def of(cls, network: Network, links: Links | HasAssignment, *, skip_unknown: bool = False) -> Self:
        """Look ``links`` up by name. An access point that they leave out has no target."""
        require_type("`network`", network, Network)
        access_points = network.access_points
        targets = network.targets
        links = without_plan(links)
        if isinstance(links, cls) and (links._access_points.names, links._targets.names) == (
            access_points.names,
            targets.names,
        ):
            is_same = links._access_points is access_points and links._targets is targets
            return (
                links
                if is_same and links._network.history is network.history
                else cls(network, links.owners, links.members)
            )
        owners: list[int] = []
        members: list[int] = []
        for name, shard in checked_links("`assignment`", links).items():
            owner = access_points.position.get(name)
            if owner is None:
                if skip_unknown:
                    continue
                raise InputError(unknown_name("access point", name, access_points.names))
            for target in shard:
                if target in targets.position:
                    owners.append(owner)
                    members.append(targets.position[target])
                elif not skip_unknown:
                    raise InputError(unknown_name("target", target, targets.names))
        return cls(network, owners, members)

    def __getitem__(self, name: str) -> tuple[str, ...]:
        return tuple(self._targets.names[target] for target in self.shard(self._access_points.position[name]))

    def __iter__(self) -> Iterator[str]:
        return iter(self._access_points.names)

    def __len__(self) -> int:
        return len(self._access_points)

    def __repr__(self) -> str:
        return f"<assignment of {len(self.members):,} links>"

    def shard(self, access_point: int) -> Indices:
        return self.members[self.offsets[access_point] : self.offsets[access_point + 1]]

    def to_dict(self) -> dict[str, list[str]]:
        """The same as ``dict(self)`` with lists, and much faster on large fleets."""
        names = np.array(self._targets.names, object)[self.members].tolist()
        starts = self.offsets.tolist()
        return {name: names[start:stop] for name, start, stop in zip(self, starts, starts[1:], strict=False)}

    def shared_with(self, other: "Assignment") -> Flags:
        """For each link, whether ``other``, on the same network, has it too."""
        return np.isin(self._keys, other._keys, assume_unique=True)

    @cached_property
    def loads(self) -> Floats:
        """Each target's share of traffic over its share of capacity: 1 is fair. With a history, at its peak."""
        if self._network.history is not None:
            peaks: Floats = period_loads(self, self._network.period_traffic).max(axis=1)
            return frozen(peaks)
        per_link = self._access_points.share[self.owners] / self.sizes[self.owners]
        carried = np.bincount(self.members, per_link, len(self._targets))
        return frozen(carried / self._targets.share)

    @cached_property
    def fingerprint(self) -> str:
        """The same for the same links, in whatever order the tables have their rows."""
        rows = self._access_points.names
        targets = self._targets.names
        row_order = sorted(range(len(rows)), key=rows.__getitem__)
        used = sorted(np.flatnonzero(np.bincount(self.members)).tolist(), key=targets.__getitem__)
        place = np.zeros(len(targets), np.int64)
        place[used] = range(len(used))
        links = np.sort(np.argsort(row_order)[self.owners] * len(used) + place[self.members])
        names = json.dumps([[rows[row] for row in row_order], [targets[target] for target in used]])
        return hashlib.sha256(names.encode() + links.astype("<i8").tobytes()).hexdigest()[:_FINGERPRINT_LENGTH]

    @cached_property
    def unassigned(self) -> tuple[str, ...]:
        """The access points that have no target, and so are always blocked."""
        return tuple(self._access_points.names[index] for index in np.flatnonzero(self.sizes == 0))


def with_shards(links: Assignment, shards: Mapping[int, Iterable[int]]) -> Assignment:
    """A copy in which those rows have those targets."""
    stays = ~np.isin(links.owners, list(shards))
    pairs = np.array([(row, target) for row, shard in shards.items() for target in shard], np.int64).reshape(-1, 2)
    return Assignment(
        links._network, np.append(links.owners[stays], pairs[:, 0]), np.append(links.members[stays], pairs[:, 1])
    )


def period_loads(assignment: Assignment, traffic: Floats) -> Floats:
    """Each target's load in each period. ``traffic`` is by row and period, as in ``Network.period_traffic``."""
    from scipy.sparse import csc_array

    capacity = assignment._targets.share
    part = 1 / (assignment.sizes[assignment.owners] * capacity[assignment.members])
    loads: Floats = (
        csc_array((part, assignment.members, assignment.offsets), (len(capacity), len(assignment))) @ traffic
    )
    return loads


def link_loads(assignment: Assignment) -> Floats:
    """Each link's part of its target's load."""
    network = assignment._network
    owners = assignment.owners
    members = assignment.members
    if network.history is None:
        traffic = network.access_points.share[owners]
    else:
        busiest_period = period_loads(assignment, network.period_traffic).argmax(axis=1)
        traffic = network.period_traffic[owners, busiest_period[members]]
    loads: Floats = traffic / assignment.sizes[owners] / network.targets.share[members]
    return loads


def _row_numbers(option: str, values: ArrayLike, count: int) -> Ints:
    with suppress(TypeError, ValueError, OverflowError):
        rows = np.atleast_1d(np.asarray(values, np.int64))
        if rows.ndim == 1 and rows.min(initial=0) >= 0 and rows.max(initial=0) < count:
            return rows
    raise InputError(f"{option} must be a list of row numbers from 0 to {count - 1:,}.")


def require_link_count(count: int) -> None:
    if count > MAX_LINKS:
        raise InputError(f"That takes {count:,} links, and the limit is {MAX_LINKS:,}; use smaller shards.")
