"""The fault-tree tool SCRAM as a peer: it computes the same figures by binary decision diagrams."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

import numpy as np

import ringfence
from benchmarks.instances import Instance, fleet
from benchmarks.measure import Finished, Row, median_command, program, timed


def blocking_by_scram(plan: ringfence.Plan, folder: Path) -> tuple[np.ndarray, Finished]:
    """Each access point's chance of having every target down, which includes its own compromise."""
    assignment, model, report = plan.assignment, folder / "model.xml", folder / "report.xml"

    def gate(name: str, operator: str, inputs: list[str]) -> str:
        body = "".join(inputs) if len(inputs) == 1 else f"<{operator}>{''.join(inputs)}</{operator}>"
        return f'<define-gate name="{name}">{body}</define-gate>\n'

    gates = [
        gate(
            f"target{target}",
            "or",
            [f'<basic-event name="e{row}"/>' for row in assignment.owners[assignment.members == target]],
        )
        for target in np.unique(assignment.members)
    ]
    gates += [
        gate(f"shard{row}", "and", [f'<gate name="target{target}"/>' for target in assignment.shard(row)])
        for row in range(len(assignment))
    ]
    events = [
        f'<define-basic-event name="e{row}"><float value="{risk!r}"/></define-basic-event>\n'
        for row, risk in enumerate(plan.network.access_points.compromise.tolist())
    ]
    model.write_text(
        f'<opsa-mef><define-fault-tree name="plan">{"".join(gates + events)}</define-fault-tree></opsa-mef>'
    )
    run = program("scram", "--bdd", "--probability", "true", "--limit-order", 1, model, "-o", report)
    found = {
        each.attrib["name"]: float(each.attrib["probability"])
        for each in ElementTree.parse(report).iter("sum-of-products")
    }
    return np.array([found[f"shard{row}"] for row in range(len(assignment))]), run


def side_by_side(_: list[Instance]) -> Iterator[Row]:
    if not shutil.which("scram"):
        yield {"skipped": "scram is not installed"}
        return
    for rows, targets, size in [(1000, 48, 4), (5000, 100, 4), (1000, 64, 8)]:
        plan = ringfence.plan(fleet(rows, targets), ringfence.Constraints(shard_size=size), algorithm="shuffle")
        with TemporaryDirectory() as folder:
            theirs, scram = blocking_by_scram(plan, Path(folder))
            ringfence.write_plan(plan, path := Path(folder, "plan.json"))
            whole = median_command("evaluate", path, "--json")
        warm = float(np.median([timed(ringfence.evaluate, plan.network, plan.assignment)[1] for _ in range(21)]))
        yield {
            "size": f"{rows:,} × {targets}, shards of {size}",
            "SCRAM": f"{scram.seconds:.2f} s",
            "warm call": f"{1000 * warm:.1f} ms ({scram.seconds / warm:.0f}× faster)",
            "whole process": f"{whole.seconds:.2f} s",
            "largest relative difference": f"{np.abs(theirs / plan.evaluation.access_point_blocking - 1).max():.0e}",
        }
