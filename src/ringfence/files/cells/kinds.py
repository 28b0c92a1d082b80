"""What kind of thing a cell holds, told from its text alone."""

import re
from collections.abc import Callable, Sequence

_SAMPLE = 50  # Cells enough to tell what a column holds.
_HOST = r"\d{1,3}(?:\.\d{1,3}){3}|\[[\da-fA-F:.]+\]|(?:[\w-]+\.)+[a-zA-Z][\w-]+"
_ADDRESS = re.compile(
    rf"(?:\w+://)?(?:(?:{_HOST})(?::\d{{1,5}})?|[\w-]*[a-zA-Z][\w-]*:\d{{2,5}})/?|[\da-fA-F]*:[\da-fA-F]*:[\da-fA-F:]+"
)
_FRACTION = re.compile(r"(\d+)/(\d+)")
_WELL = (
    "up|running|ready|healthy|ok|active|alive|live|passing|started|"
    "online|available|serving|enabled|in.?service|normal|green"
)
_ILL = (
    r"down|dead|fail\w*|err\w*|un(?:healthy|known|assigned|reachable|available|ready)|not|notready|off\w*|out\w*|stop\w*|"
    r"crit\w*|crash\w*|\w*backoff|oomkilled|completed|succeeded|exited|terminat\w*|pending|evicted|drain\w*|maint\w*|"
    r"(?:scheduling)?disabled|red|inactive|deleted|leaving|left|suspended|retired|decommission\w*|cancell?ed"
)
_STATE = re.compile(rf"(?:(?P<well>{_WELL})|{_ILL})(?![\w.-])", re.IGNORECASE)
_ANSWERS = dict.fromkeys(["true", "yes", "y", "t", "1"], True) | dict.fromkeys(["false", "no", "n", "f", "0"], False)


def mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    """Of the first few that are filled."""
    filled = list(filter(None, cells[:_SAMPLE]))
    return 2 * sum(bool(test(cell)) for cell in filled) > len(filled)


def is_address(cell: str) -> bool:
    """An IP address, a name with dots in it, or any name with a port."""
    return _ADDRESS.fullmatch(cell) is not None


def is_well_by_row(title: str, cells: Sequence[str]) -> list[bool] | None:
    """For a column of states, whether each means that all is well. None for any other column.

    Answers such as ``yes`` or ``1/1`` are states under a title that is one, such as ``ready`` or ``is_down``.
    """
    asked = _STATE.fullmatch(re.split(r"[\W_]+", title)[-1])

    def is_well(cell: str) -> bool | None:
        if _STATE.match(cell):
            return all(state["well"] for part in cell.split(",") if (state := _STATE.match(part.strip())))
        fraction = _FRACTION.fullmatch(cell)
        answer = fraction[1] == fraction[2] != "0" if fraction else _ANSWERS.get(cell.casefold())
        return None if answer is None or asked is None else answer == bool(asked["well"])

    if not mostly(lambda cell: is_well(cell) is not None, cells):
        return None
    meaning = {cell: bool(is_well(cell)) for cell in set(cells)}
    return [meaning[cell] for cell in cells]
