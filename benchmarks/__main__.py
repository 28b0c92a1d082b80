"""Print the benchmark tables in Markdown."""

import argparse
from pathlib import Path

from benchmarks import (
    edges,
    evidence,
    filling,
    gains,
    guarantees,
    history,
    incidents,
    instances,
    overload,
    paper,
    proofs,
    relations,
    rescues,
    rings,
    routers,
    scale,
    scram,
    search,
    updates,
)
from benchmarks.measure import print_table

SUITES = {
    "search": search.gaps,
    "unassigned": search.against_the_paper,
    "fleets": search.fleets,
    "traffic-only": search.traffic_only,
    "outage-rules": guarantees.outage_rules,
    "overlaps": guarantees.overlaps,
    "caps": guarantees.caps,
    "relations": relations.relations,
    "full-limits": edges.full_limits,
    "busy-machine": edges.busy_machine,
    "unseen": history.kth,
    "gains": gains.gains,
    "priors": gains.priors,
    "filling-gains": filling.gains,
    "filling-speed": filling.speed,
    "filling-coverage": filling.coverage,
    "ring-gains": rings.gains,
    "ring-speed": rings.speed,
    "drift": history.drift,
    "large-history": history.large,
    "heuristics": paper.heuristics,
    "methods": paper.exhaustive_and_sampled,
    "experiment": paper.experiment,
    "proofs": proofs.known_optima,
    "largest-proofs": proofs.largest,
    "bounds": proofs.bounds,
    "start-up": scale.start_up,
    "analysis": scale.analysis,
    "arrivals": updates.arrivals,
    "learning": updates.learning,
    "calibration": incidents.calibration,
    "incidents": incidents.speed,
    "rescues": rescues.harm,
    "quarantine": rescues.quarantine,
    "routers": routers.routers,
    "live-overload": overload.against_what_if,
    "balancing": overload.balancing,
    "evidence": evidence.large_inputs,
    "scram": scram.side_by_side,
    "growth": scale.growth,
    "scale": scale.whole_commands,
    "threads": scale.threads,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)} (default: all)")
parser.add_argument("--instances", type=Path, default=instances.default_folder(), help="folder with best-known.csv")
arguments = parser.parse_args()
for name in arguments.suites:
    if name not in SUITES:
        parser.error(f"there is no suite {name!r}")
for name in arguments.suites or SUITES:
    print(f"\n## {name}\n")
    print_table(SUITES[name](instances.read_all(arguments.instances)))
