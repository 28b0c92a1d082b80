"""Which of a plan's risks were assumed. That changes no figure, so it is kept among the settings.

Every release keeps a setting that it does not know, and so can still open such a plan.
"""

from collections.abc import Mapping
from typing import Any

import msgspec

from ringfence.model.assumed_risks import AssumedRisks
from ringfence.model.errors import InputError
from ringfence.model.network import Network

_SETTING = "assumed_risks"


def notes_on(network: Network) -> dict[str, object]:
    assumed = network.assumed_risks
    return {} if assumed is None else {_SETTING: msgspec.json.encode(assumed).decode()}


def without_notes(settings: Mapping[str, Any]) -> tuple[dict[str, Any], AssumedRisks | None]:
    others = {name: value for name, value in settings.items() if name != _SETTING}
    if _SETTING not in settings:
        return others, None
    try:
        assumed = msgspec.json.decode(str(settings[_SETTING]), type=AssumedRisks)
    except msgspec.DecodeError:
        assumed = None
    if assumed is None or assumed.exponent < 0:
        raise InputError(f"origin.settings.{_SETTING}: it does not say how risks were assumed")
    return others, assumed
