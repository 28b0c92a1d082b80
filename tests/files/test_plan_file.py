import json
from dataclasses import fields, replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ringfence.files.plan.plan_file import read_plan, read_previous, write_plan
from ringfence.files.reading import Reading
from ringfence.model.constraints import Constraints
from ringfence.model.errors import InputError
from ringfence.model.network import AccessPoints, Network, Targets
from ringfence.model.results import Origin, Plan

PLAN = Plan(
    Network(
        AccessPoints(
            ["Café", '[{"\\'],
            [0.1 + 0.2, 5e-324],
            dos=[0, 1],
            traffic=[3, 1e300],
            exposure=0.5,
            group=["g", ""],
            group_compromise=[0.01, 0],
            min_targets=[1, -1],
            max_targets=[3, 2],
            address=["h:1", ""],
        ),
        Targets(3, capacity=[1, 2, 3], failure=0.001, zone=["a", "b", "a"], address="h:2"),
        0.02,
    ),
    {"Café": ["t1", "t3"]},
    Constraints(
        shard_size=2,
        max_load=1.25,
        spread_zones=True,
        allow_unassigned=True,
        pin={"Café": ["t1"]},
        forbid={"Café": ["t2"]},
        previous={"gone": ["t9"], "Café": []},
        max_moves=4,
        grow_only=True,
    ),
    Origin(algorithm="auto", settings={"seed": 2**70, "limit": 1.0, "method": "x"}, seconds=1.5, interrupted=True),
    lower_bound=1 / 3,
    optimal=True,
)


def contents(plan):
    tables = (plan.network.access_points, plan.network.targets)
    columns = [list(getattr(rows, field.name)) for rows in tables for field in fields(rows)]
    rest = (plan.constraints, plan.origin, plan.lower_bound, plan.optimal)
    return columns, plan.network.zone_failure, dict(plan.assignment), rest


@pytest.fixture(scope="module")
def text(save):
    path = save("", "whole.json")
    write_plan(PLAN, path)
    return path.read_text("utf-8")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_whole_plan_comes_back(save, text, encoding):
    assert contents(read_plan(save(text.encode(encoding)))) == contents(PLAN)


def test_version_1_stays_readable(request):
    assert contents(read_plan(request.path.with_name("plan-version-1.json")))[:3] == contents(PLAN)[:3]


@given(st.dictionaries(st.text(st.characters(codec="utf-8"), min_size=1), st.floats(0, 1), min_size=1))
def test_any_names_and_floats_come_back_exactly(save, risks):
    plan = Plan(Network(AccessPoints(risks, list(risks.values())), Targets(2)), dict.fromkeys(risks, ("t2",)))
    path = save("")
    write_plan(plan, path)
    assert contents(read_plan(path)) == contents(plan)


def test_settings_that_json_lacks_are_kept(save):
    origin = Origin(settings={"seed": np.int64(3), "time_limit": float("inf")})
    path = save("")
    write_plan(Plan(PLAN.network, {}, origin=origin), path)
    assert read_plan(path).origin.settings == {"seed": 3, "time_limit": "inf"}


@pytest.mark.parametrize(
    "changes",
    [
        {"constraints": Constraints(allow_unassigned=1, spread_zones=np.True_, grow_only=None, pin=None)},
        {"constraints": Constraints(shard_size=True, max_load=Fraction(5, 4), max_moves=np.uint8(3), previous=PLAN)},
        {"constraints": Constraints(max_load=True, pin={101: [np.int64(7)]}, forbid={np.str_("a"): {"t1"}})},
        {"constraints": None, "origin": None},
        {"network": replace(PLAN.network, zone_failure=True)},
        {"network": replace(PLAN.network, zone_failure=np.longdouble(0.5))},
        {"origin": Origin(seconds=np.float32(2), interrupted=0, settings={"a": Fraction(1, 2), "b": np.True_})},
        {"lower_bound": False, "optimal": 1},
    ],
)
def test_whatever_is_accepted_reads_back(save, changes):
    plan, path = replace(PLAN, **changes), save("")
    write_plan(plan, path)
    assert contents(read_plan(path)) == contents(plan)


def test_flags_written_as_numbers_open(save, text):
    plan = read_plan(save(text.replace("true", "1").replace('"grow_only": 1', '"grow_only": 0')))
    assert plan.optimal is plan.origin.interrupted is plan.constraints.allow_unassigned is True
    assert plan.constraints.grow_only is False


def test_swapped_arguments_are_named(save):
    with pytest.raises(InputError, match="`plan` must be of type Plan"):
        write_plan(save(""), PLAN)
    with pytest.raises(InputError, match="by its path, not a value of type Plan"):
        read_plan(PLAN)


def test_the_previous_assignment_is_told_by_content(save, text):
    assert read_previous(save(text, "plan.csv"), None, Reading()) == dict(PLAN.assignment)
    assert read_previous(save("{draft}\ntenant,worker\na,t1\n", "links.json"), None, Reading()) == {"a": ("t1",)}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 99, "new": 0', "version 99, newer .* upgrade"),
        ('"version": 1', '"version": true', "no format version"),
        ('"optimal": true', '"optimal": true, "colour": 1', "colour: is an unknown key"),
        ('"optimal": true', '"optimal": true, "optimal": false', "'optimal' appears twice"),
        ('"optimal": true,', "", "optimal: is missing"),
        ('"optimal": true', '"optimal": tru', "at line 12, column 14"),
        ("5e-324", '"x"', r"access_points.compromise\[1\]: should be a valid number"),
        ("5e-324", "NaN", r"access_points.compromise\[1\]: should be a finite"),
        ("5e-324", "2", r"access_points.compromise\[1\]: 2 is not a probability"),
        pytest.param("5e-324", "9" * 5000, "thousands of digits", id="long-number"),
        pytest.param("5e-324", "[" * 100_000, "nested deeper", id="deep"),
        (",5e-324", "", "access_points.compromise: its length is 1"),
        ('"sizes": [2,0]', '"sizes": [2,1]', "assignment.sizes"),
        ('"targets": [0,2]', '"targets": [0,3]', r"assignment.targets\[1\]: there is no target number 3"),
        ('"targets": [0,2]', '"targets": [2,2]', "same target twice"),
        ('"shard_size": 2', '"shard_size": 0', "damaged: `shard_size`"),
        ('"shard_size": 2', '"shard_size": 2.0', "constraints.shard_size: should be a whole number"),
        ('"grow_only": true', '"grow_only": 2', "constraints.grow_only: should be true or false"),
        ('"gone":["t9"]', '"gone":["t9",9]', r"constraints.previous.gone\[1\]: should be a string"),
        ('"Café":[]', '"a b":"t1"', r"constraints.previous\['a b'\]: should be a list"),
        ('"limit":1.0', '"limit":Infinity', "origin.settings.limit: should be a finite"),
        ('"seconds": 1.5', '"seconds": 1e999', "origin.seconds: should be a finite"),
        ('"exposure": 0.5', '"exposure": true', "access_points.exposure: should be a valid number, or a list"),
        ('"exposure": 0.5,', "", "access_points.exposure: is missing"),
        ('"targets": [0,2]', '"targets": [0,-1]', r"assignment.targets\[1\]: should be a whole number from 0"),
    ],
)
def test_damage_is_placed(save, text, old, new, message):
    with pytest.raises(InputError, match=message):
        read_plan(save(text.replace(old, new)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("name\na\n", "not a plan file"),
        ("[]", "not a plan file"),
        ('{"blocking": 0}', "--json"),
    ],
)
def test_foreign_files_are_named(save, content, message):
    with pytest.raises(InputError, match=message):
        read_plan(save(content))


def assert_plan_or_clean_error(path):
    try:
        assert isinstance(read_plan(path), Plan)
    except InputError as error:
        assert str(path) in str(error)
        assert str(error).isprintable()


@pytest.mark.filterwarnings("ignore::ringfence.model.errors.RingfenceWarning")
@given(st.integers(0, 1200), st.integers(0, 1200), st.binary())
def test_any_bytes_give_a_plan_or_a_clean_error(save, text, start, length, junk):
    data = text.encode()
    assert_plan_or_clean_error(save(data[:start] + junk + data[start + length :]))


SCALARS = st.none() | st.booleans() | st.integers() | st.just(10**400) | st.floats() | st.text()
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=4)


@settings(max_examples=400)
@given(st.data(), VALUES)
def test_any_value_anywhere_gives_a_plan_or_a_clean_error(save, text, data, value):
    document = json.loads(text)
    sections = [document, *(section for section in document.values() if isinstance(section, dict))]
    section = sections[data.draw(st.integers(0, len(sections) - 1))]
    section[data.draw(st.sampled_from(sorted(section)))] = value
    assert_plan_or_clean_error(save(json.dumps(document)))
