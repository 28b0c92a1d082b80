import json
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from ringfence import cli

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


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
