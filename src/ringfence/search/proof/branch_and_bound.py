"""The branch-and-bound kernel: places access points one at a time. docs/bounds.md derives its bound.

Shards and sets of targets are bit masks. Two tables describe the access points placed so far: ``down[U]`` is
the chance that all of U is down, and ``loss[U]`` is their collateral if U were down as well. There is a pair of
tables for each *world*, an outcome of the group events, in which all hazards are independent.
"""

from typing import NamedTuple

import numpy as np

from ringfence.compiled import inlined, kernel
from ringfence.evaluation.tables.down_table import bit_count
from ringfence.model.arrays import Flags, Floats, Ints

_TIE = 1e-12


class RuleTerms(NamedTuple):
    """A shard's chance of being cut off is a sum of ``factor`` times the chance that ``subset`` is all down.

    The terms for a row and a shard begin at ``starts[first[row] + shard]``. The plain rule has none.
    """

    first: Ints
    starts: Ints
    subset: Ints
    factor: Floats


class Problem(NamedTuple):
    """Rows are in the order of placing. ``fires`` and ``weight`` are by row and world, and ``weight`` includes
    the world's chance. ``moves`` is by row and shard, and negative for a shard that is not allowed.

    Bit t of ``alike_targets`` says that targets t and t + 1 are interchangeable, and ``like_previous`` the same
    of a row and the one before. ``cap_weight`` is like ``weight``, for a row's collateral over its cap; or empty.
    """

    fires: Floats
    weight: Floats
    exposure: Floats
    moves: Ints
    moves_left: Ints
    link_load: Floats
    load_limit: Floats
    alike_targets: int
    like_previous: Flags
    terms: RuleTerms
    most_users: Ints
    most_overlap: int
    cap_weight: Floats


class Tree(NamedTuple):
    """The search's stack, by depth, so that it can stop and go on. ``price`` holds each untried shard's bound.

    ``optimum_from[depth]`` is the least collateral of the rows from ``depth`` on, alone in the first world. It
    counts with the chance ``all_calm[depth]`` that nothing else fires. With caps, ``own_loss`` is ``loss`` for each
    row alone, by its ``cap_weight``.
    """

    down: Floats
    loss: Floats
    price: Floats
    carried: Floats
    moves: Ints
    tied: Ints
    shards: Ints
    optimum_from: Floats
    all_calm: Floats
    best_shards: Ints
    best: Floats
    spare: Floats
    unfired: Floats
    cut_off: Floats
    own_loss: Floats


@kernel
def explore(problem: Problem, tree: Tree, first: int, worlds: int, depth: int, is_new: bool, nodes: int) -> int:
    """Visit up to ``nodes`` nodes below ``first``. Returns the depth to go on from; ``first - 1`` when done."""
    last = len(problem.exposure) - 1
    price = tree.price
    if is_new:
        _expand(problem, tree, first, worlds, depth)
    while depth >= first and nodes:
        shard = 0
        for other in range(price.shape[1]):
            if price[depth, other] < price[depth, shard]:
                shard = other
        if price[depth, shard] >= tree.best[0] * (1 - _TIE):
            depth -= 1
            continue
        tree.shards[depth] = shard
        bound = price[depth, shard]
        price[depth, shard] = np.inf
        if not _fits(problem, tree, depth, shard) or not _fits_beside(problem, tree.shards[first:depth], shard):
            continue
        if len(problem.cap_weight) and not _is_within_caps(problem, tree, first, worlds, depth, shard):
            continue
        if depth == last:  # With no one left to place, the bound is the value.
            tree.best[0] = bound
            for row in range(first, last + 1):
                tree.best_shards[row] = tree.shards[row]
            continue
        nodes -= 1
        _place(problem, tree, worlds, depth, shard)
        depth += _expand(problem, tree, first, worlds, depth + 1)
    return depth


@kernel
def _fits(problem: Problem, tree: Tree, depth: int, shard: int) -> bool:
    tree.moves[depth + 1] = tree.moves[depth] + problem.moves[depth, shard]
    fits = tree.moves[depth + 1] <= problem.moves_left[depth]
    for target in range(len(problem.load_limit)):
        carried = tree.carried[depth, target] + problem.link_load[depth, shard] * (shard >> target & 1)
        tree.carried[depth + 1, target] = carried
        fits &= carried <= problem.load_limit[target]
    return bool(fits)


@inlined
def _fits_beside(problem: Problem, placed: Ints, shard: int) -> bool:
    if problem.most_overlap < len(problem.load_limit):
        for other in placed:
            if bit_count(shard & other) > problem.most_overlap:
                return False
    for target, most in enumerate(problem.most_users):
        users = 0
        for other in placed:
            users += other >> target & 1
        if users + (shard >> target & 1) > most:
            return False
    return True


@kernel
def _is_within_caps(problem: Problem, tree: Tree, first: int, worlds: int, depth: int, shard: int) -> bool:
    """A row's collateral only rises as more are placed, so one that is over its cap stays so."""
    for row in range(first, depth + 1):
        level = 0.0
        for world in range(worlds):
            before = tree.own_loss[depth, row, world]
            after = tree.own_loss[depth + 1, row, world]
            if row == depth:
                for lost in range(len(after)):
                    cut_off = _cut_off(problem.terms, row, tree.down[depth, world], shard, lost)
                    after[lost] = problem.cap_weight[row, world] * cut_off
            else:
                _strike(before, shard, problem.fires[depth, world], problem.exposure[depth], after)
            level += after[0]
        if level > 1.0:
            return False
    return True


@kernel
def _strike(loss: Floats, shard: int, fires: float, exposure: float, after: Floats) -> None:
    for lost in range(len(loss)):
        after[lost] = loss[lost]
    while shard:
        bit = shard & -shard
        for lost in range(len(loss)):
            after[lost] += exposure * (after[lost | bit] - after[lost])
        shard -= bit
    for lost in range(len(loss)):
        after[lost] = (1.0 - fires) * loss[lost] + fires * after[lost]


@kernel
def _cut_off(terms: RuleTerms, row: int, down: Floats, shard: int, lost: int) -> float:
    """The row's chance of being cut off on ``shard``, if ``lost`` were down as well."""
    if not len(terms.factor):
        return float(down[shard & ~lost])
    chance = 0.0
    for term in range(terms.starts[terms.first[row] + shard], terms.starts[terms.first[row] + shard + 1]):
        chance += terms.factor[term] * down[terms.subset[term] & ~lost]
    return chance


@kernel
def _place(problem: Problem, tree: Tree, worlds: int, depth: int, shard: int) -> None:
    tree.tied[depth + 1] = tree.tied[depth] & ~(shard ^ shard >> 1)
    exposure = problem.exposure[depth]
    sets = tree.down.shape[2]
    for world in range(worlds):
        fires = problem.fires[depth, world]
        weight = problem.weight[depth, world]
        down = tree.down[depth, world]
        loss = tree.loss[depth, world]
        next_down = tree.down[depth + 1, world]
        next_loss = tree.loss[depth + 1, world]
        if exposure == 1.0:
            for subset in range(sets):
                next_down[subset] = down[np.uint64(subset & ~shard)]
                next_loss[subset] = loss[np.uint64(subset | shard)]
        else:
            for subset in range(sets):
                next_down[subset] = down[subset]
                next_loss[subset] = loss[subset]
            for target in range(len(problem.load_limit)):
                bit = shard & 1 << target
                for subset in range(sets):
                    next_down[subset] += exposure * (next_down[subset & ~bit] - next_down[subset])
                    next_loss[subset] += exposure * (next_loss[subset | bit] - next_loss[subset])
        own = 0.0 if len(problem.terms.factor) else weight
        for subset in range(sets):
            next_down[subset] = (1.0 - fires) * down[subset] + fires * next_down[subset]
            next_loss[subset] = (
                (1.0 - fires) * loss[subset] + fires * next_loss[subset] + own * down[np.uint64(shard & ~subset)]
            )
        if len(problem.terms.factor):
            for subset in range(sets):
                next_loss[subset] += weight * _cut_off(problem.terms, depth, down, shard, subset)


@kernel
def _expand(problem: Problem, tree: Tree, first: int, worlds: int, depth: int) -> bool:
    """Bound the node, and each shard for its next row. False means that nothing below can beat the best."""
    sets = tree.price.shape[1]
    cutoff = tree.best[0] * (1 - _TIE)
    bound = tree.all_calm[depth] * tree.optimum_from[depth]
    for world in range(worlds):
        bound += tree.loss[depth, world, 0]
        tree.unfired[world] = 1.0
    next_cheapest = 0.0
    for row in range(depth, len(problem.exposure)):
        price = tree.price[row]
        moves = problem.moves[row]
        cheapest = np.inf
        for shard in range(sets):
            price[shard] = 0.0 if moves[shard] >= 0 else np.inf
        price[0] -= tree.all_calm[depth] * problem.weight[row, 0]  # That much of having no target is counted above.
        for world in range(worlds):
            down = tree.down[depth, world]
            loss = tree.loss[depth, world]
            if problem.exposure[row] < 1.0:
                _expose(loss, problem.exposure[row], tree.spare)
                loss = tree.spare
            if len(problem.terms.factor):
                for shard in range(sets):
                    tree.cut_off[shard] = _cut_off(problem.terms, row, down, shard, 0) if moves[shard] >= 0 else 0.0
                down = tree.cut_off
            # Its harm counts only when it is the first of the unplaced to fire, so that none counts twice.
            leads = tree.unfired[world] * problem.fires[row, world]
            weight = problem.weight[row, world]
            calm = loss[0]
            tree.unfired[world] -= leads
            for shard in range(sets):
                price[shard] += leads * (loss[shard] - calm) + weight * down[shard]
        for shard in range(sets):
            cheapest = min(cheapest, price[shard])
        if row == depth:
            next_cheapest = cheapest
        else:
            bound += cheapest
        if bound + next_cheapest >= cutoff:
            return False

    # Of interchangeable targets or rows, only the arrangement in falling order is tried.
    largest = tree.shards[depth - 1] if depth > first and problem.like_previous[depth] else sets
    for shard in range(sets):
        is_ordered = shard <= largest and not shard & ~(shard >> 1) & tree.tied[depth]
        tree.price[depth, shard] += bound if is_ordered else np.inf
    return True


@kernel
def _expose(loss: Floats, exposure: float, mean: Floats) -> None:
    """``mean[S]``: the mean of ``loss`` over the part of S that a partial exposure takes down."""
    for subset in range(len(loss)):
        mean[subset] = loss[subset]
    bit = 1
    while bit < len(loss):
        for subset in range(len(loss)):
            if subset & bit:
                mean[subset] = exposure * mean[subset] + (1.0 - exposure) * mean[subset ^ bit]
        bit *= 2
