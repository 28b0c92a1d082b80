"""``export``: the files that deploy a plan."""

import logging
import time
from dataclasses import dataclass
from typing import cast

from ringfence.deploy.formats import FORMATS, Texts
from ringfence.deploy.options import Options, check_options
from ringfence.deploy.text.marks import File
from ringfence.deploy.text.names import file_stems
from ringfence.files.disk.folder import replace_files
from ringfence.files.disk.source import FilePath
from ringfence.model.arguments import require_type
from ringfence.model.errors import InputError, counted, unknown_choice
from ringfence.model.results import Plan
from ringfence.model.settings.fields import picked

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Export:
    """``files`` has each written file's name by its access point or target; a single file is under ``""``.

    Where one proxy has several files, as fragments may, each is under its own name.
    """

    files: dict[str, str]
    removed: tuple[str, ...]
    fingerprint: str = ""


def export(
    plan: Plan,
    format: str,
    folder: FilePath,
    *,
    layout: str = "edge",
    listen: str | None = None,
    header: str | None = None,
    open_other_ports: bool = False,
    protocol: str = "http",
    fragment: bool = False,
    default: str | None = None,
    health_path: str | None = None,
    resolver: str | None = None,
    timeout: int | None = None,
    max_connections: int | None = None,
    max_per_tenant: int | None = None,
    also: Plan | None = None,
    ttl: int | None = None,
    balance: str | None = None,
    stream_module: str | None = None,
    mode: int | str | None = None,
    metrics: str | None = None,
    system: str | None = None,
    overrides: FilePath | None = None,
) -> Export:
    """Write a plan's configuration into ``folder``, and remove what an earlier export in this format left."""
    options = picked(Options, locals())
    if also is not None:
        require_type("`also`", also, Plan)
    return export_plan(plan, format, folder, options)


def export_plan(plan: Plan, format: str, folder: FilePath, options: Options) -> Export:
    if format not in FORMATS:
        raise InputError(unknown_choice("`format`", format, FORMATS))
    chosen = FORMATS[format]
    check_options(options, format, chosen.options)

    started = time.monotonic()
    texts = chosen.texts(plan, options)
    files = _files_of(texts, chosen.single_stem)
    marked = chosen.mark(format, files, plan.assignment.fingerprint)
    head_start = chosen.head_start if options.fragment else 0
    removed = replace_files(folder, marked.contents, marked.is_ours, cast(int | None, options.mode), head_start)
    removed = tuple(name for name in removed if not name.startswith("."))  # A digest goes with its file.
    _log.info(
        "The %s export took %.2f s. It wrote %s and removed %s.",
        format,
        time.monotonic() - started,
        counted(len(files), "file"),
        counted(len(removed), "stale file"),
    )
    has_one_file_each = len(files) == len(texts)
    written = {file.owner if has_one_file_each else file.name: file.name for file in files}
    return Export(written, removed, plan.assignment.fingerprint)


def _files_of(texts: Texts, single_stem: str) -> list[File]:
    stems = file_stems(list(texts))
    return [
        File(owner, (stem or single_stem) + ending, text)
        for (owner, parts), stem in zip(texts.items(), stems, strict=True)
        for ending, text in parts.items()
    ]
