"""Sentences and names that the terminal and the report share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ringfence.model.arguments import MAX_TARGETS
from ringfence.model.checks.features import OUTAGE_RULES, inputs_of, model_features
from ringfence.model.errors import counted
from ringfence.model.network import Network, quorums_of, tolerances_of
from ringfence.model.results import HasLosses, Plan, Result, little_gain_of, loss_of
from ringfence.model.rings.systems import COMPONENTS
from ringfence.report.figures import factor, percent, rounded_down
from ringfence.report.terms import terms_of

if TYPE_CHECKING:
    from ringfence.analysis.compare.baselines import Baseline
    from ringfence.analysis.compare.drift import Drift
    from ringfence.analysis.compare.rivals import Shuffle
    from ringfence.analysis.history.backtest import Backtest
    from ringfence.analysis.sweep import Sweep

BASELINE_NAMES = {
    "shuffle": "shuffle sharding",
    "sized-shuffle": "sized shuffle sharding",
    "partition": "plain partitioning",
    "mesh": "full mesh",
}
_NAMES_ON_A_RING = {"shuffle": "one size for all", "sized-shuffle": "sizes in proportion to traffic"}
EVENTS = {
    "compromise": "{} is compromised",
    "group": "group {} is compromised",
    "failure": "{} fails by itself",
    "zone": "zone {} is out",
}
_WORTHWHILE_GAIN = 1.5  # Shards that merely avoid overlaps gain about this much, with no data at all.
_CLEARLY_WORSE = 1.2  # The worst of a random draw varies by about this much.
_CLEARLY_BEHIND = 1.02  # The mean of the random draws is about this sure.
_IGNORED_BY_SHUFFLES = ("max_load", "max_collateral", "max_moves", "max_moves_each", "grow_only")
_TELLING_BOUND = 0.1  # Of the collateral. A bound below this leaves nearly any answer open.
_BOUND_ROUNDING = 1e-14  # Of the blocking, from which the unavoidable part is taken to get the bound on collateral.
_MOSTLY_IDLE = 0.5
_OVERLOADED = 2  # Few fleets keep more than half of their capacity spare.
_FAILURES = frozenset({"failure", "zone_failure"})


def baseline_names(is_on_a_ring: bool) -> dict[str, str]:
    return BASELINE_NAMES | _NAMES_ON_A_RING if is_on_a_ring else BASELINE_NAMES


def shuffle_beside(plan: Plan) -> str:
    """The name of the shards that drift sets beside a plan's."""
    if plan.network.ring is not None:
        return _NAMES_ON_A_RING["shuffle"]
    sizes = plan.assignment.sizes
    return BASELINE_NAMES["shuffle"] + (" at this plan's sizes" if sizes.min() < sizes.max() else "")


def verdict(result: Result) -> str:
    """How far from the best possible the plan may be, if that is known. It is on collateral, which plans change."""
    if result.optimal:
        return "Proven optimal: under these constraints, no plan can do better."
    figures = result.evaluation
    if result.lower_bound is None or not loss_of(figures):
        return ""
    least = min(result.lower_bound * (1 - _BOUND_ROUNDING) - figures.unavoidable, figures.collateral)
    if figures.overload is not None:
        bound = f", which is at least {percent(rounded_down(least))}" if least > 0 else ""
        return f"A plan that loses less may exist. The lower bound covers only collateral{bound}."
    if least < max(_TELLING_BOUND * figures.collateral, 1e-300):
        return "A plan with less collateral may exist. The lower bound is too low to tell how much less."
    return (
        f"No plan can bring collateral below {percent(rounded_down(least))}, which is "
        f"{int(100 * least / figures.collateral)}% of this plan's."
    )


def hints_for(result: Result) -> list[str]:
    """A search takes its input at its word, and what the input leaves out shows in the plan."""
    if result.origin.algorithm not in ("auto", "optimal"):
        return []
    links = result.assignment
    used = inputs_of(result.network, result.constraints)
    hints = []
    is_load_free = not used & {"max_load", "utilization"}
    if result.network.ring is not None and is_load_free:
        hints.append("Nothing limits the load, so no shard is made larger to spread it. Give --utilization.")
    elif (links.loads == 0).mean() >= _MOSTLY_IDLE and is_load_free:
        hints.append("Most targets are idle, since nothing limits the load on the others. Try --max-load 1.25.")
    elif (top := result.evaluation.max_load) >= _OVERLOADED and is_load_free:
        hints.append(f"The busiest target carries {top:.1f} times its fair share. To limit that, set --max-load.")
    if (links.sizes == 1).any() and result.constraints.shard_size is None and not used & _FAILURES:
        hints.append(
            "Some access points have a single target, since no target is expected to fail by itself. If yours can, "
            "give the table of targets a failure column, or set --shard-size."
        )
    return [terms_of(result)(hint) for hint in hints]


def doubt_about(result: Result, rival: "Shuffle | None") -> str:
    """Why the result of a search may not be worth deploying, and the remedy."""
    settings = result.origin.settings
    loss = loss_of(result.evaluation)
    budget = next((f"--{name.replace('_', '-')}" for name in ("time_limit", "iterations") if name in settings), None)
    longer = f"Raise {budget}, or leave it out" if budget else "Try a long --time-limit"
    # On a ring the search begins with its rivals, so only hedging or a limit can leave it behind them.
    was_searched = result.origin.algorithm in ("auto", "optimal") and result.network.ring is None
    if was_searched and rival and loss > _CLEARLY_BEHIND * (theirs := loss_of(rival.figures)) > 0:
        limits = [
            f"--{name.replace('_', '-')}"
            for name in _IGNORED_BY_SHUFFLES
            if name in inputs_of(result.network, result.constraints)
        ]
        remedies = [] if result.optimal else [longer]
        if limits:
            remedies.append(f"Shuffle sharding does not keep to {either(limits)}, so relaxing that may help")
        advice = "".join(f" {each}." for each in remedies)
        name = name_of_loss(result.evaluation)
        return f"This plan has {loss / theirs:.3g} times the {name} of shuffle sharding.{advice}"
    if (gain := little_gain_of(result)) is not None:
        return (
            f"The search gained only {gain:.1%} on the plan that it began with, which was drawn at random. "
            f"{longer}. If that does not help, the constraints leave little choice."
        )
    return ""


def outage_rule(network: Network) -> str:
    """When an access point counts as cut off."""
    ring = network.ring
    cases = (
        ["some partition of its shard has no live owner"] if ring and ring.needs_every_partition else _cases(network)
    )
    caveat = "" if ring is None or ring.has_own_rule else COMPONENTS[ring.component].caveat
    return (
        f"An access point is cut off when {', or when '.join(cases) or 'all of its targets are down'}. {caveat}".strip()
    )


def has_a_rule_to_state(network: Network) -> bool:
    return network.ring is not None or bool(model_features(network) & OUTAGE_RULES)


def _cases(network: Network) -> list[str]:
    quorum = quorums_of(network)
    tolerate = tolerances_of(network)
    cases = []
    if quorum.min() < quorum.max():
        cases.append(f"fewer targets are live than its own quorum ({quorum.min()} to {quorum.max()})")
    elif quorum[0] > 1:
        cases.append(f"fewer than {quorum[0]} of its targets are live")
    if tolerate.min() < tolerate.max():
        cases.append("more of its targets are down than it tolerates")
    elif tolerate[0] < MAX_TARGETS:
        cases.append(
            f"more than {tolerate[0]} of its targets are down" if tolerate[0] else "any of its targets is down"
        )
    if network.tolerate_zones is not None:
        cases.append(f"it has targets down in more than {counted(network.tolerate_zones, 'zone')}")
    return cases


def worst_off(result: Result, shuffle: "Baseline", names: Sequence[str]) -> str:
    collateral = result.evaluation.access_point_collateral
    name = names[int(collateral.argmax())]
    worst = float(collateral.max())
    least = result.evaluation.collateral or worst  # So that these read in the same form as the figures above them.
    is_on_a_ring = result.network.ring is not None
    about = "" if shuffle.exact else "about "
    rival = baseline_names(is_on_a_ring)["shuffle"]
    sentence = (
        f"The worst off is {name}, with a collateral of {percent(worst, beside=least)}. With "
        f"{rival}, the worst off has {about}{percent(shuffle.worst_collateral, beside=least)}."
    )
    is_capped = "max_collateral" in inputs_of(result.network, result.constraints)
    is_sacrificed = worst > _CLEARLY_WORSE * shuffle.worst_collateral and not result.assignment.unassigned
    can_be_capped = not is_capped and not is_on_a_ring
    return f"{sentence} To protect every one, set --max-collateral." if is_sacrificed and can_be_capped else sentence


def name_of_loss(figures: HasLosses) -> str:
    return "collateral" if figures.overload is None else "collateral plus overload"


def shuffle_loss_after(drift: "Drift") -> float:
    return drift.shuffle_collateral + (drift.shuffle_overload or 0.0)


def what_moves_bought(result: Result) -> str:
    before = result.first_collateral
    after = loss_of(result.evaluation)
    loss = name_of_loss(result.evaluation)
    if result.moves is None or not before:
        return ""
    if after >= before:
        return f"Only the moves that the constraints require were made. No other move saved enough {loss}."
    if not result.moves:
        return ""
    unmoved = "today's sizes" if result.network.ring else "only the required moves, and any new links drawn at random"
    return (
        f"With {unmoved}, {loss} would be {percent(before)}. This plan saves {percent(1 - after / before, 2)} of that."
    )


def drift_remarks(plan: Plan, drift: "Drift") -> list[str]:
    if plan.network.ring and plan.network.history is None and loss_of(drift) > shuffle_loss_after(drift):
        return ["After such change, one size for all does better. Sizes that are planned from a --history leave room."]
    if drift.overload is not None:
        return ["Overload comes from peaks, and the next ones will be new. backtest measures it on unseen periods."]
    if plan.network.history is not None:
        return ["This plan was made for a forecast, so only its load is expected to change further."]
    remarks = []
    if loss_of(drift) > shuffle_loss_after(drift) and plan.origin.algorithm not in ("given", *BASELINE_NAMES):
        remarks.append("After such change, this plan is worse than shuffle sharding.")
    if drift.hedge is not None:
        option = f"To trust today's figures less, plan with --hedge {drift.hedge:g} or from a --history."
        if drift.hedged_collateral is None:
            remarks.append(f"This plan relies on its figures staying as they are. {option}")
        else:
            trial = f"In a short trial, such a plan's collateral was {percent(drift.hedged_collateral)}."
            remarks.append(f"{option} {trial}")
    return remarks


def how_risks_grow(exponent: float) -> str:
    return f"they are taken to grow as traffic to the power {exponent:g}" if exponent else "they are taken to be equal"


def either(choices: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]]))


def aim_of(sweep: "Sweep") -> str:
    aims = [] if sweep.goal is None else [f"block at most {percent(sweep.goal)}"]
    if sweep.goal_loss is not None:
        aims.append(f"lose at most {percent(sweep.goal_loss)} as {name_of_loss(sweep.points[0])}")
    return " and ".join(aims)


def backtest_verdict(backtest: "Backtest") -> str:
    unseen = "On periods that they had not seen, the plans"
    loss = name_of_loss(backtest.windows[0])
    if backtest.gain is None:
        return f"{unseen} had no {loss} at all."
    gain = backtest.gain
    names = baseline_names(backtest.on_ring)
    rival = names["shuffle"]
    if backtest.sized_gain is not None and backtest.sized_gain < gain:
        gain = backtest.sized_gain
        rival = names["sized-shuffle"]
    if gain < 1:
        return f"{unseen} did worse than {rival}. Do not deploy them."
    found = f"{unseen} had {factor(gain)} times less {loss} than {rival}, the strongest rival."
    return f"{found} That gain is small, and may not be worth deploying." if gain < _WORTHWHILE_GAIN else found


def printable(text: str) -> str:
    """Control and other invisible characters spelt out, so that a name cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else letter.encode("unicode_escape").decode() for letter in text)


def some_of(names: Sequence[str], most: int = 8, see: str = "--json") -> str:
    if len(names) <= most:
        return ", ".join(names) or "none"
    return f"{', '.join(names[: most - 1])} and {len(names) - most + 1:,} more (see {see})"
