"""YAML, for Envoy and Kubernetes."""

import json
import re
from dataclasses import dataclass
from typing import Any

import yaml

_NEVER_WRAP = 10**6
_GAP = "<rows>"
_Base: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


@dataclass(frozen=True)
class Rows:
    """A long list or mapping. Each item is written as one line of JSON, which is YAML too and is far faster."""

    items: list[Any] | dict[str, Any]


class _Dumper(_Base):  # type: ignore[misc]
    def ignore_aliases(self, _data: object) -> bool:
        return True


def _represent_text(dumper: Any, text: str) -> Any:
    # Readers disagree on what 1e3, 0o7 or y mean, so only plain words go without quotes.
    is_plain = re.fullmatch(r"[A-Za-z][\w./-]+", text, re.ASCII)
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style=None if is_plain else '"')


_Dumper.add_representer(str, _represent_text)


def yaml_text(document: object) -> str:
    set_aside: list[Rows] = []

    def with_gaps(value: object) -> object:
        if isinstance(value, Rows):
            set_aside.append(value)
            return _GAP
        if isinstance(value, dict):
            return {key: with_gaps(each) for key, each in value.items()}
        return [with_gaps(each) for each in value] if isinstance(value, list) else value

    frame = str(yaml.dump(with_gaps(document), Dumper=_Dumper, sort_keys=False, width=_NEVER_WRAP))
    waiting = iter(set_aside)
    return re.sub(
        rf'^([ -]*)(.*) "{_GAP}"$', lambda gap: _filled(gap[1], gap[2], next(waiting)), frame, flags=re.MULTILINE
    )


def _filled(indent: str, key: str, rows: Rows) -> str:
    encode = json.JSONEncoder(ensure_ascii=False).encode
    margin = "\n" + " " * (len(indent) + 2)
    if isinstance(rows.items, dict):
        lines = [f"? {encode(name)}: {encode(value)}," for name, value in rows.items.items()]
        return f"{indent}{key} {{{margin}{margin.join([*lines, '}'])}"
    lines = [f"{encode(each)}," for each in rows.items]
    return f"{indent}{key} [{margin}{margin.join([*lines, ']'])}"
