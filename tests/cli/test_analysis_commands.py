from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def plan(run):
    Path("sites.csv").write_text('name,compromise,traffic\nweb,0.01,70\n"api, v2",0.02,25\nt1,0.3,1\n[red]x,0.01,4\n')
    Path("links.csv").write_text('access_point,target\nweb,t1\nweb,t2\n"api, v2",t2\nt1,t1\n[red]x,t1\n')
    assert run("evaluate sites.csv --targets 3 --links links.csv -o plan.json").status == 0


def test_explain(run):
    found = run("explain plan.json --json").json
    assert next(iter(found["access_points"])) == "web"
    assert found["idle"] == ["t3"]
    assert [each["factor"] for each in found["robustness"]] == [1, 2, 10]
    out = run("explain plan.json").out
    assert all(
        phrase in out
        for phrase in ("Harden first", "Most worth removing", "Idle targets: t3", "traffic have changed", "[red]x")
    )


def test_explain_a_name(run):
    assert "t1 is compromised and api, v2 is compromised" in run("explain plan.json web").out
    assert {"access_point", "target"} <= set(run("explain plan.json t1 --json").json)
    assert "Cut off if it is down: api, v2" in run("explain plan.json t2").out
    assert "did you mean 'web'" in run("explain plan.json WEB").err


def test_what_if(run):
    assert run("what-if plan.json --json --compromised", ["api, v2"], "--down t1").json["blocked"] == [
        "web",
        "api, v2",
        "t1",
        "[red]x",
    ]
    assert run("what-if plan.json --json --compromised t1,[red]x").json["compromised"] == ["t1", "[red]x"]
    assert run("what-if plan.json --json --worst 1").json["compromised"] == ["web"]
    out = run("what-if plan.json --worst 1 --remove web").out
    assert "Proven" in out
    assert "Cut off for certain: none" in out


def test_sweep(run):
    points = run("sweep sites.csv --targets 2-3 --shard-size 1,2 --iterations 500 --json --plot curve.png").json[
        "points"
    ]
    assert [(point["targets"], point["shard_size"]) for point in points] == [(2, 1), (2, 2), (3, 1), (3, 2)]
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")
    assert "at most 1.54%: 4." in run("sweep sites.csv --targets 1,8 --goal 1.5401% --iterations 500").out
    assert run("sweep sites.csv --targets 2 --shard-size 3").status == 3
    assert "not 'x'" in run("sweep sites.csv --targets 2,x").err
