"""The results of ``diagnose`` and ``rescue``, for the terminal."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

from rich.console import RenderableType

from ringfence.model.errors import counted
from ringfence.model.names import chosen
from ringfence.model.network import AccessPoints
from ringfence.model.results import Plan
from ringfence.report.figures import percent
from ringfence.report.terminal.layout import first_rows, line, together
from ringfence.report.terms import terms_of
from ringfence.report.words import EVENTS, some_of

if TYPE_CHECKING:
    from ringfence.analysis.incident.diagnosis import Diagnosis
    from ringfence.analysis.incident.rescue import Rescue
    from ringfence.analysis.scenarios.survivors import Strain

# So that it all fits on a screen.
_MOST_SUSPECTS = 8
_MOST_OTHERS = 4
_MOST_LOADS = 5
_MOST_NAMES = 20
_ALIKE = "These have the same targets down, so only their usual compromise ranks them"
_IF_IT_IS_IN_FORCE = (
    "This holds only if the proxies run this plan, whose fingerprint is {}. Check that against the top of their files: "
    "under a different plan, an innocent access point can look certain to be at fault."
)
_IF_THE_RING_IS_THE_SAME = (
    "This holds only if the ring and the sizes are still as they were read. If either has changed, an innocent access "
    "point can look certain to be at fault."
)
_NO_ONE_BACK = "This plan keeps the suspects from doing more harm, and puts no one back in service."
_LEAST_SHOWN = 0.001  # Of a chance; but the first suspect is always shown.


def diagnosis_sections(plan: Plan, found: "Diagnosis") -> list[RenderableType | None]:
    if not found.down:
        return [line(terms_of(plan)("No target is down, so there is nothing to explain."), "bold")]
    others = [
        [EVENTS[each.kind].format(each.name), percent(each.chance)]
        for each in found.other_causes
        if each.chance >= _LEAST_SHOWN
    ]
    story = some_of([EVENTS[each.kind].format(each.name) for each in found.story], _MOST_NAMES)
    return [
        together(
            line(f"Down ({len(found.down):,} of {len(plan.network.targets):,}): {some_of(found.down, _MOST_NAMES)}"),
            line(f"The likeliest story: {story}.", "bold"),
            line(terms_of(plan)(found.assumption)) if found.assumption else None,
            None
            if found.exact
            else line(f"The chances are sampled, and may be off by about {100 * found.error:.1f} percentage points."),
        ),
        together(
            _suspects(plan, found, "Suspects", found.suspects)
            or line(terms_of(plan)("No compromise of an access point fits exactly these targets.")),
            *(line(f"{terms_of(plan)(_ALIKE)}: {some_of(names)}.") for names in found.lookalikes[:_MOST_OTHERS]),
        ),
        first_rows(["Other explanations", "chance"], others, "lr", _MOST_OTHERS),
        _suspects(plan, found, "Suspects if part of a shard survived", found.near_misses),
        line(names_with_traffic(plan.network.access_points, "Cut off", found.cut_off)),
        loads_section(plan, found.loads, found.strain),
        line(
            terms_of(plan)(_IF_THE_RING_IS_THE_SAME if plan.network.ring else _IF_IT_IS_IN_FORCE).format(
                found.fingerprint
            )
        ),
    ]


def _suspects(plan: Plan, found: "Diagnosis", title: str, chances: Mapping[str, float]) -> RenderableType | None:
    rows = plan.network.access_points
    down = set(found.down)
    cells = list[list[str]]()
    for name, chance in chances.items():
        if cells and chance < _LEAST_SHOWN:
            break
        shard = plan.assignment[name]
        if (lost := [target for target in shard if target in down]) or plan.incident:
            usual = percent(rows.compromise[rows.position[name]])
            cells.append([name, percent(chance), usual, f"{len(lost)} of {len(shard)}: {some_of(lost)}"])
    titles = [title, "chance compromised", "usual compromise", terms_of(plan)("its targets down")]
    return first_rows(titles, cells, "lrrl", _MOST_SUSPECTS)


def rescue_sections(old: Plan, found: "Rescue") -> list[RenderableType | None]:
    terms = terms_of(old)
    is_changed = found.plan.assignment.fingerprint != old.assignment.fingerprint
    if not (is_changed or found.withheld or found.still_cut_off):
        nothing = line(terms("No access point is cut off, so there is nothing to rescue."), "bold")
        return [together(nothing, _still_served(found, found.suspects)), loads_section(old, found.loads, found.strain)]
    rows = old.network.access_points
    order = sorted(found.rescued, key=lambda name: (-found.suspects[name], -rows.share[rows.position[name]]))
    cells = [
        [name, percent(rows.share[rows.position[name]]), percent(found.suspects[name]), some_of(found.rescued[name])]
        for name in order
    ]
    titles = ["Back in service", "traffic", "chance compromised", terms("live targets")]
    headline = (
        f"This plan puts {terms.rows(len(cells))} back in service, with {counted(found.plan.moves or 0, 'new link')}."
    )
    lost = "cut off" if old.network.utilization is None else "cut off or turned away"
    losses = f"Healthy traffic {lost} once the culprits have struck again: about {percent(found.expected_loss)}"
    is_in_doubt = any(found.suspects[name] >= _LEAST_SHOWN for name in (*found.rescued, *found.declined))
    advice = "When this plan has been in force for a while, run rescue on it, with every target that is down by then."
    return [
        together(
            line(
                (headline if cells else _NO_ONE_BACK)
                if is_changed
                else "No new link would help, so the best is to do nothing.",
                "bold",
            ),
            line(f"{losses}, against {percent(found.loss_without)} for doing nothing."),
            line(terms(found.assumption)) if found.assumption else None,
        ),
        first_rows(titles, cells, "lrrl", _MOST_NAMES),
        together(
            _withheld(found, terms.target),
            line(names_with_traffic(rows, "Still cut off", found.still_cut_off)) if found.still_cut_off else None,
            line(terms("Too likely to harm others, for now: ") + _with_chances(found, found.declined))
            if found.declined
            else None,
            _still_served(found, found.suspects.keys() - {*found.rescued, *found.withheld, *found.still_cut_off}),
            line(terms(advice)) if is_in_doubt and is_changed else None,
        ),
        loads_section(old, found.loads, found.strain),
        line(f"The new plan's fingerprint is {found.plan.assignment.fingerprint}.") if is_changed else None,
    ]


def _with_chances(found: "Rescue", names: Collection[str]) -> str:
    ranked = sorted(names, key=lambda name: (-found.suspects[name], name))
    return some_of([f"{name} ({percent(found.suspects[name])})" for name in ranked], _MOST_NAMES) + "."


def _still_served(found: "Rescue", names: Collection[str]) -> RenderableType | None:
    return line(f"Suspects that are not cut off: {_with_chances(found, names)}") if names else None


def _withheld(found: "Rescue", target: str) -> RenderableType | None:
    if not found.withheld:
        return None
    is_in_doubt = any(found.suspects[name] < 1 for name in found.withheld)
    advice = " If you know that one is healthy, name it in --cleared." if is_in_doubt else ""
    return line(
        f"Taken to be compromised, and so left without a live {target}: {_with_chances(found, found.withheld)}{advice}"
    )


def names_with_traffic(rows: AccessPoints, title: str, names: Sequence[str]) -> str:
    if not names:
        return f"{title}: none"
    is_named = chosen("access point", names, rows.position)
    # Rounding must not turn all of the traffic into nearly all of it.
    share = min(rows.share[is_named].sum(), 1) if rows.share[~is_named].any() else 1
    return f"{title} ({len(names):,}, with {percent(share)} of the traffic): {some_of(names, _MOST_NAMES)}"


def loads_section(plan: Plan, loads: Mapping[str, float], strain: Mapping[str, "Strain"]) -> RenderableType:
    if not loads:
        return line(terms_of(plan)("No target is left."))
    usual = plan.assignment.loads
    position = plan.network.targets.position
    cells = [[name, f"{load:.2f}", f"{usual[position[name]]:.2f}"] for name, load in loads.items()]
    limit = plan.constraints.max_load
    over = 0 if limit is None else sum(round(load, 2) > limit for load in loads.values())
    titles = [terms_of(plan)("Busiest live targets"), "load (1 is a fair share)", "usually"]
    return together(
        _against_capacity(plan, strain) if strain else first_rows(titles, cells, "lrr", _MOST_LOADS),
        line(f"Over the plan's load limit of {limit:g}: {terms_of(plan).targets(over)}.") if over else None,
    )


def _against_capacity(plan: Plan, strain: Mapping[str, "Strain"]) -> RenderableType:
    terms = terms_of(plan)
    usual = plan.assignment.loads * (plan.network.utilization or 1.0)
    position = plan.network.targets.position
    cells = [
        [name, f"{each.utilization:.0%}", f"{usual[position[name]]:.0%}", percent(each.shed)]
        for name, each in strain.items()
    ]
    sheds = [each.shed for each in strain.values() if each.shed]
    total = f"Over capacity: {terms.targets(len(sheds))}, shedding {percent(sum(sheds))} of all traffic."
    titles = [terms("Fullest live targets"), "peak load, of capacity", "usually", "sheds, of all traffic"]
    return together(
        first_rows(titles, cells, "lrrr", _MOST_LOADS),
        line(total if sheds else terms("Every live target is within its capacity.")),
    )
