"""No option is accepted and then ignored: one that no present source takes is refused, or warned of."""

from collections.abc import Sequence

from ringfence.evidence.gathered import Gathered
from ringfence.evidence.options import Options
from ringfence.evidence.sources import SOURCES, EvidenceSource, is_taken
from ringfence.model.errors import InputError, warn

_ONLY_WARNED_OF = ("success", "recovery")  # They describe the fleet, and so hold whatever the evidence.
_SHORTER_TITLES = {"`cowrie` or `suricata`": "a log", "`incidents` or `cowrie` or `suricata`": "incidents or logs"}


def check_options(options: Options, present: Sequence[EvidenceSource]) -> None:
    for option in options.given():
        if not is_taken(option, present) and option not in _ONLY_WARNED_OF:
            raise InputError(_refusal(option))
    if not present:
        *others, last = (source.title for source in SOURCES if source.title.startswith("`"))
        raise InputError(
            f"There is no evidence: give the inventory a scan column, or add {', '.join(others)} or {last}."
        )


def warn_of_idle_options(gathered: Gathered, present: Sequence[EvidenceSource]) -> None:
    if gathered.options.success is not None and not is_taken("success", present):
        warn("`success` has no effect: only scans and logs show attempts, and incidents count in full.")
    if gathered.options.recovery is not None and not gathered.has_rates:
        warn("`recovery` has no effect, since there is no evidence of risk.")


def _refusal(option: str) -> str:
    takers = [source for source in SOURCES if option in source.options]
    titles = " or ".join(source.title for source in takers) or "a source that takes it"
    return f"`{option}` does not apply without {_SHORTER_TITLES.get(titles, titles)}; leave it out."
