"""``ringfence compile``"""

from ringfence.cli.console import progress_bar
from ringfence.model.errors import InputError


def compile() -> None:
    """Compile everything now, so that no later run has to."""
    from ringfence.analysis.warm_up import compile_all
    from ringfence.evaluation.chance import uniform
    from ringfence.kernel_cache import folder_of
    from ringfence.report.words import printable

    folder = folder_of(uniform)
    if folder is None:
        raise InputError("No folder for compiled code can be written; set NUMBA_CACHE_DIR to one that can.")
    with progress_bar("Compiling") as progress:
        progress(0.0)
        compile_all(progress)
    print(printable(f"Everything is compiled, and kept under {folder}."))
