"""The identifiers that stand for users' names in exported files, and so in a router's metrics."""

import hashlib
import re

STRANGERS = "not--listed"
"""The label of the tenants that the plan lacks. No name has it."""
TENANT_PREFIX = "tenant_"
"""Begins the name of a tenant's backend in HAProxy, and of its statistics in Envoy."""

_LONGEST_LABEL = 50  # With the prefix "ringfence-", it fits in a DNS label's 63.
_DIGEST_LENGTH = 12  # 48 bits, which makes a clash unlikely among a million names.
_LONGEST_HINT = _LONGEST_LABEL - len("--") - _DIGEST_LENGTH


def label(name: str) -> str:
    """A DNS label, which every format takes as an identifier. It depends on this name alone."""
    if re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", name) and len(name) <= _LONGEST_LABEL:
        return name
    hint = re.sub("[^a-z0-9]+", "-", name.lower())[:_LONGEST_HINT].strip("-") or "x"
    # No plain name has two hyphens in a row, so this cannot clash with one.
    return f"{hint}--{digest(name)}"


def has_digest(text: str) -> bool:
    """Whether it is a label from which the name cannot be read."""
    return bool(re.fullmatch(rf"[a-z0-9-]+--[0-9a-f]{{{_DIGEST_LENGTH}}}", text))


def in_hexadecimal(name: str) -> str:
    return name.encode().hex().upper()


def digest(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()[:_DIGEST_LENGTH]
