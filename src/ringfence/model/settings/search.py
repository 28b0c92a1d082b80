"""How to search for a plan. Every command that plans takes all of these."""

from dataclasses import dataclass
from functools import partial
from numbers import Real

from ringfence.model.arguments import described, require_count, require_positive
from ringfence.model.errors import InputError
from ringfence.model.settings.fields import PROBABILITY, Flag, Section, check_fields, setting
from ringfence.model.settings.method import METHOD_NAMES, ORDER, SAMPLES

SEED = Flag("N", "Seed for random choices.", Section.TUNING, check=require_count)

_MOST_THREADS = 4096  # More is surely a slip, and would exhaust the memory.


def _require_fraction(option: str, value: object) -> object:
    if not (isinstance(value, Real) and 0 <= float(value) <= 1):
        raise InputError(f"{option} must be from 0 to 1, not {described(value)}.")
    return value


@dataclass(frozen=True)
class SearchSettings:
    """``search/algorithms.py`` says which algorithms take which of these. The others refuse them."""

    algorithm: str = setting(
        Flag(
            "NAME",
            "auto or optimal; the paper's brute-force, grow, shrink, rewire or random-greedy; or shuffle, "
            "sized-shuffle, partition or mesh.",
            Section.TUNING,
        ),
        default="auto",
    )
    seed: int = setting(SEED, default=0)
    time_limit: float | None = setting(
        Flag("SECONDS", "Time for each plan. [default: suits the size]", check=require_positive)
    )
    iterations: int | None = setting(
        Flag(
            "N",
            "Search for N steps instead; the result then depends only on the seed.",
            Section.TUNING,
            check=partial(require_count, least=1),
        )
    )
    threads: int | None = setting(
        Flag(
            "N",
            "Threads for each plan. [default: a share of all cores]",
            Section.TUNING,
            check=partial(require_count, least=1, most=_MOST_THREADS),
        )
    )
    method: str | None = setting(
        Flag("NAME", f"What the paper's heuristics search with: {METHOD_NAMES}.", Section.PAPER)
    )
    order: int | None = setting(ORDER)
    samples: int | None = setting(SAMPLES)
    buffer: int | None = setting(
        Flag("K", "Have those heuristics draw among their K best moves. [default: 1]", Section.PAPER)
    )
    add_probability: float | None = setting(
        Flag(PROBABILITY, "For random-greedy. [default: 0.7]", Section.PAPER, names=("--add-probability", "-p"))
    )
    delete_probability: float | None = setting(
        Flag(PROBABILITY, "For random-greedy. [default: 0.1]", Section.PAPER, names=("--delete-probability", "-q"))
    )
    hedge: float | None = setting(
        Flag(
            "W",
            "Move each risk and traffic this far toward the fleet's mean, from 0 to 1; try 0.3.",
            check=_require_fraction,
        )
    )

    def __post_init__(self) -> None:
        check_fields(self)
        if self.time_limit is not None and self.iterations is not None:
            raise InputError("Give `time_limit` or `iterations`, not both.")

    @property
    def has_budget(self) -> bool:
        return self.time_limit is not None or self.iterations is not None
