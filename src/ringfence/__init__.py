"""Assign targets to access points so that compromises block the least traffic.

The names here are the public API, described in docs/library.md; the subpackages are private.
"""

from ringfence.version import VERSION

__version__ = VERSION

TYPE_CHECKING = False  # Importing typing would lengthen the moment in which Ctrl-C gives a traceback.
if TYPE_CHECKING:
    from ringfence._api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        # NumPy and Numba load on first use, so that the command line answers --help at once.
        from importlib import import_module

        if name == "__all__" or (not name.startswith("_") and name in import_module("ringfence._api").__all__):
            return getattr(import_module("ringfence._api"), name)
        raise AttributeError(f"module 'ringfence' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
