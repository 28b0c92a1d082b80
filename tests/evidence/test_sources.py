import inspect
from dataclasses import dataclass
from pathlib import Path

import pytest

import ringfence
from ringfence.evidence.option_checks import check_options
from ringfence.evidence.options import Options
from ringfence.evidence.sources import SOURCES
from ringfence.files.reading import FOR_A_SERVER

EVIDENCE = Path(__file__).parents[2] / "examples" / "evidence"


def test_the_sources_declare_every_argument_and_no_other():
    arguments = set(inspect.signature(ringfence.estimate).parameters) - {
        "inventory",
        "columns",
        "levels",
        "metric_type",
        "decimal_mark",
        *FOR_A_SERVER,
    }
    assert {option for source in SOURCES for option in source.options} == arguments


def test_a_new_option_is_refused_until_a_source_declares_it():
    @dataclass(frozen=True)
    class Later(Options):
        weight: int | None = None

    with pytest.raises(ringfence.InputError, match="`weight` does not apply"):
        check_options(Later(weight=0), SOURCES)


@pytest.mark.filterwarnings("ignore::ringfence.RingfenceWarning")
def test_every_file_that_is_read_counts_as_an_input():
    names = {
        "epss": "epss.csv",
        "kev": "kev.json",
        "incidents": "incidents.csv",
        "cowrie": "cowrie.json",
        "suricata": "eve.json",
        "traffic": "traffic.json",
    }
    files = {option: EVIDENCE / name for option, name in names.items()}
    found = ringfence.estimate(EVIDENCE / "inventory.csv", label="proxy", **files)
    assert set(found.inputs) == {EVIDENCE / "inventory.csv", *files.values(), *EVIDENCE.glob("scans/*.json")}
