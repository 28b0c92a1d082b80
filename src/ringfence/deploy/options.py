"""The options of ``export``, and the checks on them."""

import re
from collections.abc import Collection
from dataclasses import dataclass, fields

from ringfence.model.errors import InputError, quoted, refuse_given, unknown_choice

DEFAULT_LISTEN, DEFAULT_HEADER = "8080", "X-Tenant"
_LAYOUTS = ("edge", "router")
_SPECIAL_HEADERS = ("host", "connection", "content-length", "transfer-encoding", "cookie")


@dataclass(frozen=True)
class Options:
    """One counts as given when it differs from its default here."""

    listen: str | None = None
    header: str | None = None
    layout: str = "edge"
    open_other_ports: bool = False


def check_options(options: Options, format: str, taken: Collection[str]) -> None:
    """Refuse a value that is wrong, and any option but those ``taken`` by the format."""
    if options.layout not in _LAYOUTS:
        raise InputError(unknown_choice("`layout`", options.layout, _LAYOUTS))
    given = [field.name for field in fields(options) if getattr(options, field.name) != field.default]
    refuse_given(f"to `format='{format}'`", **{name: True for name in given if name not in taken})
    if options.layout == "edge":
        refuse_given("to `layout='edge'`", header=options.header)
    if options.header is not None:
        _check_header(options.header)


def _check_header(header: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9-]{0,99}", header):
        raise InputError(f"`header` takes letters, digits and hyphens, such as X-Scope-OrgID, not {quoted(header)}.")
    if header.lower() in _SPECIAL_HEADERS:
        raise InputError(f"`header` cannot be {header}, which proxies treat in their own ways; choose another.")
