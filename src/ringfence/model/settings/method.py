"""How to evaluate an assignment."""

from dataclasses import dataclass
from functools import partial

from ringfence.model.arguments import require_count, require_positive
from ringfence.model.errors import InputError
from ringfence.model.settings.fields import PROBABILITY, Flag, Section, check_fields, setting

METHOD_NAMES = "auto, enumeration, expansion, truncated or monte-carlo"

_require_some = partial(require_count, least=1)
ORDER = Flag("K", "For the truncated method: the last order. [default: 4]", Section.PAPER, check=_require_some)
SAMPLES = Flag("N", "For the monte-carlo method: the number of samples.", Section.PAPER, check=_require_some)


def _require_below_one(option: str, value: object) -> float:
    number = require_positive(option, value)
    if number >= 1:
        raise InputError(f"{option} must be below 1, not {value}.")
    return number


@dataclass(frozen=True)
class MethodSettings:
    """``evaluation/methods.py`` says which methods take which of these. The others refuse them."""

    method: str = setting(Flag("NAME", f"{METHOD_NAMES}.", Section.PAPER), default="auto")
    order: int | None = setting(ORDER)
    samples: int | None = setting(SAMPLES)
    error: float | None = setting(
        Flag(
            "E",
            "Run truncated or monte-carlo to this error in blocked traffic.",
            Section.PAPER,
            check=_require_below_one,
        )
    )
    confidence: float | None = setting(
        Flag(PROBABILITY, "For monte-carlo. [default: 0.99]", Section.PAPER, check=_require_below_one)
    )
    seed: int | None = setting(
        Flag("N", "For monte-carlo, or the comparison with shuffle. [default: 0]", Section.TUNING, check=require_count)
    )

    def __post_init__(self) -> None:
        check_fields(self)
        for name in ("order", "samples"):
            if self.error is not None and getattr(self, name) is not None:
                raise InputError(f"Give `{name}` or `error`, not both.")
