"""Names of tenants that are probably no tenant's, or not as a router will see them."""

import re
from collections.abc import Sequence

import numpy as np

from ringfence.files.cells.kinds import is_address
from ringfence.model.arrays import Floats
from ringfence.model.checks.spelling import first_lookalikes
from ringfence.model.errors import quoted, warn

_TAG = re.compile(r"[A-Za-z][\w.]*[=:](?=.)")
_THE_REST = re.compile(r"[\W_]*(?:all |the )?(?:others?|rest|remainder)(?:[\W_]+(?:\d+|tenants))?[\W_]*", re.IGNORECASE)
_NO_ONE = re.compile(
    r"[(<\[_]*(?:null|nil|none|n/a|undefined|unknown|missing|empty|blank|not set|\\N|-)[)>\]_]*", re.IGNORECASE
)
_LARGEST = 200  # Tenants. What was lumped together is among them, if it matters.


def question_names(file: str, names: Sequence[str], traffic: Floats) -> None:
    largest = np.argpartition(-traffic, _LARGEST)[:_LARGEST] if len(names) > _LARGEST else range(len(names))
    for name in sorted(names[row] for row in largest):
        if _THE_REST.fullmatch(name):
            warn(
                f"{file}: {quoted(name)} was read as one tenant. If it is what a query for the top few left over, the "
                "tenants in it get no shard, and a router will refuse them. Run the query with no limit."
            )
        elif _NO_ONE.fullmatch(name):
            warn(f"{file}: {quoted(name)} was read as a tenant. If it is traffic that has no tenant, remove it.")
    tag = _TAG.match(names[0]) if len(names) > 1 and not is_address(names[0]) else None
    if tag and all(name.startswith(tag[0]) for name in names):
        warn(
            f"{file}: every name begins with {quoted(tag[0])}, and was read with it. A request that says just "
            f"{quoted(names[0][tag.end() :])} would match no tenant; if so, take that prefix off in the file."
        )


def question_lookalikes(file: str, names: Sequence[str]) -> None:
    """A slip in one row would split a tenant in two."""
    if pair := first_lookalikes(names):
        warn(
            f"{file}: {quoted(pair[0])} and {quoted(pair[1])} were read as two tenants; if they are one, use one name."
        )
