"""A system's runtime configuration. It is kept as YAML's nodes, in which a name such as 007 or no is still text."""

import math
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from typing import Any

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from ringfence.files.disk.encoding import as_utf8
from ringfence.files.disk.source import FilePath, read_source
from ringfence.model.arguments import MAX_TARGETS
from ringfence.model.errors import InputError, quoted
from ringfence.model.rings.ring import Ring
from ringfence.model.rings.systems import COMPONENTS, OVERRIDING_KEYS, QUERY_CAPACITY, SIZE_PER_ZONE

SECTION = "overrides"
MERGE = "tag:yaml.org,2002:merge"
_NULL = "tag:yaml.org,2002:null"
_Base: Any = yaml.SafeLoader  # Its stubs differ from release to release.


class _Loader(_Base):  # type: ignore[misc]
    """An alias becomes a node of its own, with its own place in the text. ``shared`` has the nodes that it names."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.aliases: set[Node] = set()
        self.shared: set[Node] = set()

    def compose_node(self, parent: Node | None, index: object) -> Node:
        event = self.peek_event()
        node: Node = super().compose_node(parent, index)
        if isinstance(event, yaml.AliasEvent):
            self.shared.add(node)
            node = copy(node)
            vars(node).update(start_mark=event.start_mark, end_mark=event.end_mark)
            self.aliases.add(node)
        return node


class Overrides:
    def __init__(self, label: str, text: str) -> None:
        self.label = label
        self.text = text
        try:
            loader = _Loader(text)
            self.root: Node | None = loader.get_single_node()
        except yaml.MarkedYAMLError as error:
            line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
            problem = quoted(str(error.problem), 200)
            raise InputError(f"{label}{line}: this is not one YAML document ({problem}); correct it.") from None
        except (yaml.YAMLError, RecursionError):
            raise InputError(f"{label} is not YAML; give the system's runtime configuration.") from None
        self.aliases = loader.aliases
        self.shared = loader.shared
        self._members: dict[int, dict[str, Node] | None] = {}  # None while they are being gathered.

    def tenants(self) -> dict[str, dict[str, Node]]:
        """Each one's settings."""
        section = self.members(self.root).get(SECTION)
        return {name: self.members(settings) for name, settings in self.members(section).items()}

    def members(self, node: Node | None) -> dict[str, Node]:
        """Of a mapping, with those that it merges in."""
        if node is None or is_null(node):
            return {}
        if isinstance(node, MappingNode) and id(node.value) not in self._members:
            self._members[id(node.value)] = None
            self._members[id(node.value)] = self._gathered(node)
        if (members := self._members.get(id(node.value))) is None:
            raise self.error(node, f"this should be a mapping, as in {SECTION}: {{TENANT: {{KEY: SIZE}}}}")
        return members

    def _gathered(self, node: MappingNode) -> dict[str, Node]:
        merged: dict[str, Node] = {}
        own = {}
        for key, value in node.value:
            if key.tag == MERGE:
                for part in value.value if isinstance(value, SequenceNode) else [value]:
                    merged = self.members(part) | merged
            elif not isinstance(key, ScalarNode):
                raise self.error(key, "a key should be plain text")
            elif key.value in own:
                raise self.error(key, f"{quoted(key.value)} appears twice; remove one")
            else:
                own[key.value] = value
        return merged | own

    def number(self, settings: dict[str, Node], key: str) -> float | None:
        node = settings.get(key)
        if node is None or is_null(node):
            return None
        for value in _readings(node.value if isinstance(node, ScalarNode) else ""):
            if abs(value) <= MAX_TARGETS:
                return value
        raise self.error(node, f"{key} should be a number, of at most {MAX_TARGETS:,}")

    def error(self, node: Node, problem: str) -> InputError:
        return InputError(f"{self.label}, line {node.start_mark.line + 1}: {problem}.")


def is_null(node: Node) -> bool:
    return bool(node.tag == _NULL)


def _readings(text: str) -> Iterator[float]:
    """As Go reads a number: a whole one may be in hexadecimal, or after a 0 in octal."""
    for read in (lambda: int(text, 8 if text.startswith("0") and text.isdigit() else 0), lambda: float(text)):
        with suppress(ValueError):
            yield read()


def read_overrides(path: FilePath) -> Overrides:
    source = read_source(path)
    return Overrides(source.label, as_utf8(source).decode())


def sizes_set_in(overrides: Overrides, ring: Ring, *, by_any_key: bool = True) -> dict[str, int]:
    """As the system would take them. Unless ``by_any_key``, other keys that bear on a size are left out."""
    key = COMPONENTS[ring.component].key
    other_key = OVERRIDING_KEYS.get((ring.system, ring.component), "") if by_any_key else ""
    sizes = {}
    for name, settings in overrides.tenants().items():
        size = overrides.number(settings, key)
        if size is not None and size % 1:
            if not ring.takes_fractions:
                raise overrides.error(settings[key], f"{key} should be a whole number")
            size = math.ceil(size * len(ring.units)) if size < 1 else size
        other = max(overrides.number(settings, other_key) or 0, 0) if other_key else 0
        if other and other_key == SIZE_PER_ZONE and ring.is_zone_aware:
            size = other * len(ring.zones)
        elif other and other_key == QUERY_CAPACITY:
            uncapped = ring.size_of(name) if size is None else max(size, 0)
            size = min(uncapped or math.inf, math.ceil(other * len(ring.units)))
        if size is not None:
            sizes[name] = max(int(size), 0)
    return sizes
