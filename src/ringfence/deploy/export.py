"""``export``: the files that deploy a plan."""

from dataclasses import dataclass

from ringfence.deploy.formats import FORMATS
from ringfence.deploy.names import file_stems
from ringfence.deploy.options import Options, check_options
from ringfence.files.folder import replace_files
from ringfence.files.source import FilePath
from ringfence.model.errors import InputError, unknown_choice
from ringfence.model.results import Plan


@dataclass(frozen=True)
class Export:
    """``files`` has each written file's name by its access point or target; a single file is under ``""``."""

    files: dict[str, str]
    removed: tuple[str, ...]


def export(
    plan: Plan,
    format: str,
    folder: FilePath,
    *,
    layout: str = "edge",
    listen: str | None = None,
    header: str | None = None,
    open_other_ports: bool = False,
) -> Export:
    """Write a plan's configuration into ``folder``, and remove what an earlier export in this format left."""
    if format not in FORMATS:
        raise InputError(unknown_choice("`format`", format, FORMATS))
    chosen = FORMATS[format]
    options = Options(layout=layout, listen=listen, header=header, open_other_ports=bool(open_other_ports))
    check_options(options, format, chosen.options)

    texts = chosen.texts(plan, options)
    stems = file_stems(list(texts))
    files = {name: (stem or chosen.single_stem) + chosen.suffix for name, stem in zip(texts, stems, strict=True)}
    marked = chosen.mark(format, files, texts)
    return Export(files, replace_files(folder, marked.contents, marked.is_ours))
