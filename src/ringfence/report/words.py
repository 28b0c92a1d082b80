"""Numbers and names as people read them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ringfence.model.columns import MAX_TARGETS
from ringfence.model.errors import counted
from ringfence.model.features import inputs_of
from ringfence.model.network import Network, quorums_of, tolerances_of
from ringfence.model.results import Evaluation, Plan, Result

if TYPE_CHECKING:
    from ringfence.analysis.baselines import Baseline
    from ringfence.analysis.drift import Drift

BASELINE_NAMES = {"shuffle": "shuffle sharding", "partition": "plain partitioning", "mesh": "full mesh"}
EVENTS = {
    "compromise": "{} is compromised",
    "group": "group {} is compromised",
    "failure": "{} fails by itself",
    "zone": "zone {} is out",
}
_WORTHWHILE_GAIN = 1.5  # Shards that merely avoid overlaps gain about this much, with no data at all.
_CLEARLY_WORSE = 1.2  # The worst of a random draw varies by about this much.
_LEAST_PLAIN_SHARE = 1e-8  # Below this, zeros are too many to count, and an exponent is used.
_MOST_PLAIN_RATIO = 1e6  # Likewise for a ratio, or its inverse.
_LARGE_RATIO = 10  # From here on, decimals add nothing.
_DIGITS, _MOST_DIGITS = 3, 8  # More than the usual are shown only to tell an interval's ends apart.
_LEAST_ROUNDABLE = 1e-300  # The last digit of a smaller bound could underflow.


def percent(share: float, digits: int = _DIGITS) -> str:
    """Significant digits, so that tiny risks can still be compared. Only certainty reads as 100%."""
    if math.isnan(share):
        return "unknown"
    if share == 0 or share == 1:
        return f"{share:.0%}"
    if abs(share) < _LEAST_PLAIN_SHARE:
        return f"{100 * share:.{digits - 1}e}%"
    rounded = f"{100 * share:.{digits - 1}e}"
    if float(rounded) >= 100:
        return ">99.9%"
    return f"{float(rounded):.{max(digits - 1 - int(rounded.split('e')[1]), 0)}f}%"


def times(value: float, reference: float) -> str:
    if reference == 0:
        return "same" if value == 0 else ""
    ratio = value / reference
    if 0 < ratio < 1 / _LARGE_RATIO:
        return f"1/{1 / ratio:,.0f}×" if ratio > 1 / _MOST_PLAIN_RATIO else f"{ratio:.0e}×"
    if ratio < _LARGE_RATIO:
        return f"{ratio:.2f}×"
    return f"{ratio:,.0f}×" if ratio < _MOST_PLAIN_RATIO else f"{ratio:.0e}×"


def accuracy(evaluation: Evaluation) -> str:
    if evaluation.exact:
        return "exact" if evaluation.method == "exact" else f"exact, by {evaluation.method}"
    low, high = evaluation.interval
    digits = next(
        (count for count in range(_DIGITS, _MOST_DIGITS + 1) if percent(low, count) != percent(high, count)), _DIGITS
    )
    return f"not exact: from {percent(low, digits)} to {percent(high, digits)}"


def verdict(result: Result) -> str:
    """How far from the best possible the plan may be, if that is known."""
    if result.optimal:
        return "Proven optimal: under these constraints, no plan can do better."
    if result.lower_bound is None:
        return ""
    blocking = result.evaluation.blocking
    room = max(1 - result.lower_bound / blocking, 0) if blocking else 0
    # Rounded down, so that the sentence stays true.
    unit = (
        10 ** (math.floor(math.log10(result.lower_bound)) - _DIGITS + 1) if result.lower_bound > _LEAST_ROUNDABLE else 1
    )
    bound = percent(math.floor(result.lower_bound / unit) * unit)
    return f"No plan can do better than {bound}, which is at most {math.ceil(100 * room)}% less."


def outage_rule(network: Network) -> str:
    """When an access point counts as cut off."""
    quorum, tolerate = quorums_of(network), tolerances_of(network)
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
    return f"An access point is cut off when {', or when '.join(cases) or 'all of its targets are down'}."


def worst_off(result: Result, shuffle: "Baseline", names: Sequence[str]) -> str:
    collateral = result.evaluation.access_point_collateral
    name, worst = names[int(collateral.argmax())], float(collateral.max())
    about = "" if shuffle.exact else "about "
    sentence = (
        f"The worst off, {name}, is cut off {percent(worst)} of the time. With shuffle sharding, the worst off is cut "
        f"off {about}{percent(shuffle.worst_collateral)} of the time."
    )
    is_capped = "max_collateral" in inputs_of(result.network, result.constraints)
    is_sacrificed = worst > _CLEARLY_WORSE * shuffle.worst_collateral and not result.assignment.unassigned
    return f"{sentence} --max-collateral sets a cap." if is_sacrificed and not is_capped else sentence


def what_moves_bought(result: Result) -> str:
    before, after = result.first_collateral, result.evaluation.collateral
    if result.moves is None or not before:
        return ""
    if after >= before:
        return "Only the moves that the constraints force were made; no other was worth it."
    saved = percent(1 - after / before, 2)
    return f"With only forced moves, collateral would be {percent(before)}. The other changes save {saved} of that."


def drift_remarks(plan: Plan, drift: "Drift") -> list[str]:
    if plan.network.history is not None:
        return ["This plan's figures are a forecast, so its collateral allows for drift already."]
    remarks = []
    if drift.collateral > drift.shuffle_collateral and plan.origin.algorithm not in ("given", *BASELINE_NAMES):
        remarks.append("After such drift, this plan is worse than shuffle sharding.")
    if drift.hedge is not None:
        option = f"Plan with --hedge {drift.hedge:g}, or from a --history."
        if drift.hedged_collateral is None:
            remarks.append(f"This plan relies on its figures staying as they are. {option}")
        else:
            trial = f"a short trial reached {percent(drift.hedged_collateral)}"
            remarks.append(f"A hedged plan would hold up clearly better: {trial}. {option}")
    return remarks


def backtest_verdict(gain: float | None) -> str:
    if gain is None:
        return "On periods that they had not seen, the plans had no collateral at all."
    if gain < 1:
        return "On periods that they had not seen, the plans did worse than shuffle sharding. Do not deploy them."
    found = f"On periods that they had not seen, the plans had {gain:.2f} times less collateral than shuffle sharding."
    return f"{found} That gain is small, and may not be worth deploying." if gain < _WORTHWHILE_GAIN else found


def printable(text: str) -> str:
    """Control and other invisible characters spelt out, so that a name cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else letter.encode("unicode_escape").decode() for letter in text)


def some_of(names: Sequence[str], most: int = 8) -> str:
    if len(names) <= most:
        return ", ".join(names) or "none"
    return f"{', '.join(names[: most - 1])} and {len(names) - most + 1:,} more"
