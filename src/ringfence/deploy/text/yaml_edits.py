"""Setting values in a YAML document, with all of its other text left as it is."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import yaml
from yaml import CollectionNode, MappingNode, Node

from ringfence.files.rings.overrides import MERGE, Overrides, is_null
from ringfence.model.errors import InputError

Values = Mapping[str, "int | Values"]

_INDENT = 2


class _Edit(NamedTuple):
    start: int
    stop: int
    text: str


def with_values(document: Overrides, values: Values) -> str:
    """Keys are added where they are missing. The result is read back, and must differ in nothing else."""
    editor = _Editor(document)
    parts = []
    done = 0
    for start, stop, text in sorted(editor.edits(document.root, values, -_INDENT, False), key=lambda edit: edit.start):
        parts += [document.text[done:start], text]
        done = stop
    edited = "".join(parts) + document.text[done:]
    try:
        result = Overrides(document.label, edited)
        is_right = _Comparison(document, result).is_same(document.root, result.root, values)
    except InputError:
        is_right = False
    if not is_right:
        raise InputError(
            f"The sizes cannot be set in {document.label} without changing something else, such as a value that "
            "shares their anchor. Write those values out, or export without `overrides` and merge by hand."
        )
    return edited


class _Editor:
    def __init__(self, document: Overrides) -> None:
        self._document = document
        self._text = document.text
        self._newline = "\r\n" if "\r\n" in document.text else "\n"

    def edits(self, node: Node | None, values: Values, outer_indent: int, is_in_flow: bool) -> Iterator[_Edit]:
        """For the mapping ``node``, whose key stands at ``outer_indent``."""
        indent = outer_indent + _INDENT
        if node is None:
            yield self._lines_after(len(self._text), values, indent)
            return
        start = node.start_mark.index
        stop = node.end_mark.index
        if node in self._document.aliases or node in self._document.shared:
            yield from self._merged_in(node, values, indent)
        elif node.value and not is_null(node):
            yield from self._edits_within(node, values)
        elif is_in_flow:
            yield _Edit(start, stop, f" {{{_flow(values)}}}")
        else:
            yield _Edit(len(self._text[:start].rstrip(" ")), stop, "")
            yield self._lines_after(stop, values, indent)

    def _edits_within(self, node: Node, values: Values) -> Iterator[_Edit]:
        is_flow = _is_flow(node)
        own = {key.value: value for key, value in node.value if key.tag != MERGE}
        indent = node.value[0][0].start_mark.column
        for key in values.keys() & own.keys():
            if isinstance(value := values[key], int):
                start = own[key].start_mark.index
                stop = own[key].end_mark.index
                yield _Edit(start, stop, f"{' ' * (start == stop)}{value}")
            else:
                yield from self.edits(own[key], value, indent, is_flow)
        if missing := {key: value for key, value in values.items() if key not in own}:
            end = self._end_of(node.value[-1][1])
            yield _Edit(end, end, f", {_flow(missing)}") if is_flow else self._lines_after(end, missing, indent)

    def _merged_in(self, node: Node, values: Values, indent: int) -> Iterator[_Edit]:
        """Others use the same mapping, so it stays as it is, inside a new one that overrides it."""
        start = node.start_mark.index
        end = self._end_of(node)
        text = self._text[start:end]
        if node in self._document.aliases or _is_flow(node):
            yield _Edit(start, end, f"{{<<: {text}, {_flow(values)}}}")
            return
        body = text.rstrip("\r\n")
        deeper = body.replace("\n", "\n" + " " * _INDENT)
        opening = f"{self._newline}{' ' * indent}<<: "
        yield _Edit(len(self._text[:start].rstrip(" ")), start + len(body), opening + deeper)
        yield self._lines_after(end, values, indent)

    def _end_of(self, node: Node) -> int:
        """A block's own end mark lies past the comments that follow it."""
        while isinstance(node, CollectionNode) and not _is_flow(node) and node not in self._document.aliases:
            node = node.value[-1][1] if isinstance(node, MappingNode) else node.value[-1]
        return int(node.end_mark.index)

    def _lines_after(self, place: int, values: Values, indent: int) -> _Edit:
        if place and self._text[place - 1] != "\n":
            place = self._text.find("\n", place) + 1 or len(self._text)
        lines = "".join(line + self._newline for line in _block(values, indent))
        return _Edit(place, place, lines if self._text[place - 1 : place] in ("", "\n") else self._newline + lines)


def _is_flow(node: Node) -> bool:
    return isinstance(node, CollectionNode) and bool(node.flow_style)


def _block(values: Values, indent: int) -> Iterator[str]:
    for key, value in values.items():
        yield f"{' ' * indent}{_spelt(key, value)}:{f' {value}' if isinstance(value, int) else ''}"
        yield from () if isinstance(value, int) else _block(value, indent + _INDENT)


def _flow(values: Values) -> str:
    texts = (value if isinstance(value, int) else f"{{{_flow(value)}}}" for value in values.values())
    return ", ".join(f"{_spelt(key, values[key])}: {text}" for key, text in zip(values, texts, strict=True))


def _spelt(key: str, value: "int | Values") -> str:
    """A key whose value holds just numbers is a user's name, and is always quoted."""
    if isinstance(value, int) or not all(isinstance(each, int) for each in value.values()):
        return key
    return yaml.safe_dump(key, default_style='"', allow_unicode=True, width=math.inf).strip()


class _Comparison:
    def __init__(self, old: Overrides, new: Overrides) -> None:
        self._old = old
        self._new = new
        self._begun: set[tuple[int, int]] = set()  # Aliases may nest without end.

    def is_same(self, old: Node | None, new: Node | None, values: "int | Values | None" = None) -> bool:
        """Whether ``new`` is ``old`` with the ``values`` set in it."""
        if isinstance(values, int):
            return new is not None and new.value == str(values)
        if values is None:
            if old is None or new is None or old.tag != new.tag:
                return False
            if not isinstance(old, CollectionNode) or (id(old.value), id(new.value)) in self._begun:
                return isinstance(old, CollectionNode) or bool(old.value == new.value)
            self._begun.add((id(old.value), id(new.value)))
            if not isinstance(old, MappingNode):
                return len(old.value) == len(new.value) and all(map(self.is_same, old.value, new.value))
        before = self._old.members(old)
        after = self._new.members(new)
        values = values or {}
        return all(self.is_same(before.get(key), after.get(key), values.get(key)) for key in {*before, *after, *values})
