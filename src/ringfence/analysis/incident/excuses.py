"""Outages that are too wide to be any tenant's doing."""

import numpy as np

from ringfence.model.arrays import Flags
from ringfence.model.results import Plan


def is_wide(plan: Plan, is_down: Flags) -> bool:
    """Most of the fleet, and more than any one access point could take down."""
    return bool(is_down.sum() > max(len(is_down) / 2, plan.assignment.sizes.max()))


def zones_that_are_out(plan: Plan, is_down: Flags) -> Flags:
    """Their down targets. A zone is out if all of it is down; or most, where no one access point has so many there."""
    targets = plan.network.targets
    links = plan.assignment
    in_zones = np.zeros(len(targets), np.bool_)
    for zone in set(targets.zone_index[is_down].tolist()) - {-1}:
        is_inside = targets.zone_index == zone
        down = int((is_inside & is_down).sum())
        most_of_one = np.bincount(links.owners[(is_inside & is_down)[links.members]], minlength=1).max()
        if down == is_inside.sum() > 1 or down > max(is_inside.sum() / 2, most_of_one, 2):
            in_zones |= is_inside & is_down
    return in_zones if len(targets.zones) > 1 else np.zeros_like(in_zones)
