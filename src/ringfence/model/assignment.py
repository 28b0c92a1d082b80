"""Which targets each access point has."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ringfence.model.arrays import Flags, Floats, Indices, Ints, ReadOnlyArrays, frozen, offsets_of, sorted_distinct
from ringfence.model.errors import InputError, quoted, unknown_name
from ringfence.model.network import Network

MAX_LINKS = 100_000_000

Links = Mapping[str, Iterable[str]]
"""Target names by access point name."""


class Assignment(Mapping[str, tuple[str, ...]], ReadOnlyArrays):
    """A read-only mapping from every access point's name to its shard, in the tables' order.

    Access point ``i`` has the targets ``members[offsets[i]:offsets[i + 1]]``.
    """

    def __init__(self, network: Network, owners: ArrayLike, members: ArrayLike) -> None:
        """Link row ``owners[k]`` of the access points to row ``members[k]`` of the targets."""
        self._access_points = network.access_points
        self._targets = network.targets
        width = len(network.targets)
        self._keys = sorted_distinct(np.asarray(owners, np.int64) * width + np.asarray(members, np.int64))
        self.owners: Indices = frozen((self._keys // width).astype(np.int32))
        self.members: Indices = frozen((self._keys % width).astype(np.int32))
        self.sizes: Ints = frozen(np.bincount(self.owners, minlength=len(network.access_points)))
        self.offsets: Ints = frozen(offsets_of(self.sizes))

    @classmethod
    def of(cls, network: Network, links: Links, *, skip_unknown: bool = False) -> Self:
        """Look ``links`` up by name. An access point that they leave out has no target."""
        access_points, targets = network.access_points, network.targets
        if isinstance(links, cls) and links._access_points is access_points and links._targets is targets:
            return links
        owners: list[int] = []
        members: list[int] = []
        for name, shard in links.items():
            owner = access_points.position.get(name)
            if owner is None:
                if skip_unknown:
                    continue
                raise InputError(unknown_name("access point", str(name), access_points.names))
            for target in shard_of(name, shard):
                if target in targets.position:
                    owners.append(owner)
                    members.append(targets.position[target])
                elif not skip_unknown:
                    raise InputError(unknown_name("target", str(target), targets.names))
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
        """Each target's share of traffic over its share of capacity: 1 is fair."""
        per_link = self._access_points.share[self.owners] / self.sizes[self.owners]
        carried = np.bincount(self.members, per_link, len(self._targets))
        return frozen(carried / self._targets.share)

    @cached_property
    def unassigned(self) -> tuple[str, ...]:
        """The access points that have no target, and so are always blocked."""
        return tuple(self._access_points.names[index] for index in np.flatnonzero(self.sizes == 0))


def shard_of(name: str, targets: Iterable[str]) -> tuple[str, ...]:
    """A caller's shard as a tuple. A bare string would otherwise be read letter by letter."""
    if isinstance(targets, str):
        raise InputError(f"The targets of {quoted(name)} must be a list of names, not one string.")
    return tuple(targets)


def require_link_count(count: int) -> None:
    if count > MAX_LINKS:
        raise InputError(f"That takes {count:,} links, and the limit is {MAX_LINKS:,}; use smaller shards.")
