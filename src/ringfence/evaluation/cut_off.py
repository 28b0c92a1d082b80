"""What it means for an access point to be cut off: every target of its shard is down.

``down`` is the shard's down table, and ``shard`` the mask of the places in it that the access point has.
"""

from ringfence.compiled import kernel
from ringfence.model.arrays import Floats


@kernel
def is_cut_off(size: int, lost: int) -> bool:
    """With ``lost`` of its ``size`` targets down."""
    return lost == size


@kernel
def cut_off_chance(down: Floats, shard: int) -> float:
    return float(down[shard])


@kernel
def cut_off_chance_without(down: Floats, shard: int, lost: int) -> float:
    """The same, if the places ``lost`` were down for certain."""
    return float(down[shard & ~lost])


@kernel
def harm_of_losing(down: Floats, shard: int, lost: int) -> float:
    """How much likelier that would make it."""
    return cut_off_chance_without(down, shard, lost) - cut_off_chance(down, shard)
