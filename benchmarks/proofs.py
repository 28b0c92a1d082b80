"""Proofs of optimality, and the lower bound."""

import itertools
from collections.abc import Iterator

import ringfence
from benchmarks.instances import Instance, like_the_papers, named
from benchmarks.measure import Row, timed
from ringfence.analysis.experiment.trials import MEAN_RISK
from ringfence.search.constraints.rules import rules_of
from ringfence.search.proof.lower_bound import collateral_bound

FIRST_SIZES = {3: 17, 4: 14, 5: 10, 6: 8}


def known_optima(instances: list[Instance]) -> Iterator[Row]:
    for instance in named(instances, "small", "medium"):
        result = ringfence.plan(instance.network(), algorithm="optimal")
        agrees = abs(result.evaluation.blocking / instance.known["best_blocking"] - 1) < 1e-10
        yield {
            "instance": instance.name,
            "seconds": f"{result.origin.seconds:.3f}",
            "proven, and the known optimum": "yes" if agrees and result.optimal else "NO",
        }


def largest(_: list[Instance]) -> Iterator[Row]:
    """Add access points until a proof takes over a minute."""
    for (targets, first), vulnerability in itertools.product(FIRST_SIZES.items(), MEAN_RISK):
        reached = {"access points": f"under {first}", "seconds": ""}
        for rows in itertools.count(first):
            result = ringfence.plan(
                like_the_papers(rows, targets, MEAN_RISK[vulnerability]), algorithm="optimal", time_limit=60, threads=1
            )
            if not result.optimal:
                break
            reached = {"access points": str(rows), "seconds": f"{result.origin.seconds:.1f}"}
        yield {"targets": str(targets), "vulnerability": vulnerability} | reached


def bounds(instances: list[Instance]) -> Iterator[Row]:
    for instance in instances:
        network, known = instance.network(), instance.known
        rules = rules_of(network, instance.constraints())
        collateral_bound(network, rules, 0.5)
        collateral, seconds = timed(collateral_bound, network, rules, 0.5)
        bound, reference = known["unavoidable"] + collateral, known.get("lower_bound", known["unavoidable"])
        yield {
            "instance": instance.name,
            "seconds": f"{seconds:.2f}",
            "lower bound": f"{bound:.6f}",
            "below the best plan by": f"{1 - bound / known['best_blocking']:.1%}",
            "reference bound, below by": f"{1 - reference / known['best_blocking']:.1%}",
        }
