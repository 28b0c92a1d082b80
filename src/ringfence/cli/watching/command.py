"""The user's command, which exports the plan in force and reloads the proxies."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

_LONGEST = 300  # Seconds. One that hangs would otherwise stop the watch for good.
_STANDARD_ERROR = 2


def failure_of(command: str, plan_file: str, fingerprint: str) -> str | None:
    """Run it, and say what went wrong. Nothing is put into its text, so names reach it only in the plan file."""
    told = {"RINGFENCE_PLAN": str(Path(plan_file).resolve()), "RINGFENCE_FINGERPRINT": fingerprint}
    with subprocess.Popen(
        command, shell=True, env=os.environ | told, stdin=subprocess.DEVNULL, stdout=_STANDARD_ERROR, process_group=0
    ) as process:
        try:
            status = process.wait(_LONGEST)
        except subprocess.TimeoutExpired:
            return f"it ran for over {_LONGEST} s"
        finally:
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
    return f"its exit status was {status}" if status else None
