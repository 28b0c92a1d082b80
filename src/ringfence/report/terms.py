"""The user's own words for the two ends of a link. Those who wrote tenant and worker read them back."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from ringfence.model.errors import counted

if TYPE_CHECKING:
    from ringfence.model.results import Plan

_Plan = TypeVar("_Plan", bound="Plan")
_SETTING = "words"  # Any release keeps an unknown setting, so this needs no new version of the plan file.
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""  # As `quoted` writes a name.
_OURS = re.compile(
    rf"(?P<name>{_QUOTED})|(?<![-_\w])(?:(?P<a>an? )?(?P<row>access point)|target)(?=s?\b)", re.IGNORECASE
)


class Terms(NamedTuple):
    row: str = "access point"
    target: str = "target"

    def __call__(self, text: str) -> str:
        """Our ``text`` in these terms. Any of the user's names in it must be quoted, or would be changed too."""
        return _OURS.sub(self._respelt, text)

    def rows(self, count: int) -> str:
        return counted(count, self.row)

    def targets(self, count: int) -> str:
        return counted(count, self.target)

    def _respelt(self, ours: re.Match[str]) -> str:
        if ours["name"]:
            return ours["name"]
        article = ("an " if self.row.startswith("a") else "a ") if ours["a"] else ""
        theirs = article + self.row if ours["row"] else self.target
        return theirs.upper() if ours[0].isupper() else theirs.capitalize() if ours[0][0].isupper() else theirs


def terms_for(titles: Collection[str]) -> Terms:
    """``titles`` are those that were read."""
    return Terms("tenant" if "tenant" in titles else "access point", "worker" if "worker" in titles else "target")


def terms_of(plan: "Plan") -> Terms:
    return terms_for(str(plan.origin.settings.get(_SETTING, "")).split(","))


def with_terms(plan: _Plan, terms: Terms) -> _Plan:
    if terms == Terms():
        return plan
    return replace(plan, origin=replace(plan.origin, settings={**plan.origin.settings, _SETTING: ",".join(terms)}))
