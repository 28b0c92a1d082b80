import gc
import json
import signal
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from ringfence import cli
from ringfence.analysis.experiment import runner, trials

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell's background jobs inherit an ignored Ctrl-C, and the tests that send one would then wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """As in the command line: collecting garbage at the usual pace takes a good part of the compiler's time."""
    gc.freeze()
    gc.set_threshold(200_000)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder. A string is split at its spaces; a path or a list is not."""
    monkeypatch.chdir(tmp_path)

    def run(*parts):
        pieces = [
            part.split() if isinstance(part, str) else part if isinstance(part, list) else [part] for part in parts
        ]
        status = cli.run([str(word) for piece in pieces for word in piece])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def small_experiment(monkeypatch):
    monkeypatch.setitem(trials.SIZES, "small", (6, 3))
    monkeypatch.setitem(trials.SIZES, "large", (20, 5))
    monkeypatch.setattr(runner, "QUICK", trials.Effort(2, 2000, 5000))
