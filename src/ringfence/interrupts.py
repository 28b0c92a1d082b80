"""Making Ctrl-C end the program cleanly, wherever it lands.

Raised inside an import, it may come out as any other error. Raised in one of the compiler's callbacks, Python drops
it. In both cases it is sent again a moment later.
"""

import _thread
import signal
import sys
import time
from types import FrameType

_IMPORT_SYSTEM = "<frozen importlib._bootstrap>"
_RESEND_SECONDS = 0.001  # Time for a callback to return.


def handle_interrupts() -> None:
    sys.unraisablehook = _on_dropped_error
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # A shell's background job ignores it.
        signal.signal(signal.SIGINT, _on_interrupt)


def _on_interrupt(_signal: int, frame: FrameType | None) -> None:
    while frame is not None:
        if frame.f_code is _on_dropped_error.__code__ or frame.f_code.co_filename == _IMPORT_SYSTEM:
            _send_again()
            return
        frame = frame.f_back
    raise KeyboardInterrupt


def _on_dropped_error(dropped: "sys.UnraisableHookArgs") -> None:
    if dropped.exc_type is KeyboardInterrupt:
        _send_again()
    else:
        sys.__unraisablehook__(dropped)


def _send_again() -> None:
    def after_a_moment() -> None:
        time.sleep(_RESEND_SECONDS)
        _thread.interrupt_main()

    _thread.start_new_thread(after_a_moment, ())
