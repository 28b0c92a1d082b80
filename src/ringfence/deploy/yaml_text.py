"""YAML, for Envoy and Kubernetes."""

import re
from typing import Any

import yaml

_NEVER_WRAP = 10**6
_Base: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


class _Dumper(_Base):  # type: ignore[misc]
    def ignore_aliases(self, _data: object) -> bool:
        return True


def _represent_text(dumper: Any, text: str) -> Any:
    # Readers disagree on what 1e3, 0o7 or y mean, so only plain words go without quotes.
    is_plain = re.fullmatch(r"[A-Za-z][\w./-]+", text, re.ASCII)
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style=None if is_plain else '"')


_Dumper.add_representer(str, _represent_text)


def yaml_text(document: object) -> str:
    return str(yaml.dump(document, Dumper=_Dumper, sort_keys=False, width=_NEVER_WRAP))
