"""The result of ``export``, for the terminal."""

from ringfence.deploy.export import Export
from ringfence.model.errors import counted
from ringfence.report.words import printable, some_of

_MOST_NAMES = 4  # Enough to show how the files are named.


def export_text(export: Export, folder: str) -> str:
    """Plain lines, so that a long path is never wrapped."""
    files = list(export.files.values())
    removed = export.removed
    lines = [f"Wrote {counted(len(files), 'file')} in {folder}: {some_of(files, _MOST_NAMES, 'the folder')}."]
    if removed:
        lines.append(
            f"Removed {counted(len(removed), 'stale file')} of an earlier export: {some_of(removed, _MOST_NAMES)}."
        )
    lines.append(f"The plan's fingerprint is {export.fingerprint}.")
    return "\n".join(map(printable, lines))
