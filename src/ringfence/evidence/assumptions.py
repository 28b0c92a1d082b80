"""The assumptions that several sources share, in words. Each source states its own."""

from collections.abc import Sequence

from ringfence.evidence.events.rates import CREDIBILITY
from ringfence.evidence.gathered import Gathered
from ringfence.evidence.settings import Settings
from ringfence.evidence.sources import EvidenceSource, is_taken
from ringfence.files.cells.durations import spelt


def about_attempts(settings: Settings, present: Sequence[EvidenceSource]) -> list[str]:
    notes = []
    if is_taken("episode_gap", present):
        gap = spelt(settings.episode_gap)
        notes.append(f"One source's events at most {gap} apart are one episode, which is one attempt.")
    if is_taken("success", present):
        notes.append(f"An attempt succeeds with probability {settings.success:g} (`success`).")
    return notes


def about_rates(gathered: Gathered) -> list[str]:
    notes = []
    if gathered.tallies:
        notes.append("Counts are pooled over the fleet (Gamma–Poisson), so that none seen does not mean none possible.")
    if gathered.has_rates:
        recovery = spelt(gathered.settings.recovery)
        notes.append(
            f"Recovery takes {recovery} (`recovery`). Rates add up. With rate r and recovery time τ, the share of the "
            "time spent compromised or under DoS is rτ/(1 + rτ)."
        )
        notes.append(f"Intervals are {CREDIBILITY:.0%} credible, if all of these assumptions hold.")
    return notes
