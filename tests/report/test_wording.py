"""What a newcomer reads."""

import json
from pathlib import Path

import pytest

from ringfence.report.figures import between, percent, rounded_down, times
from ringfence.report.terms import Terms
from ringfence.report.words import either

THREE = "compromise,traffic\nacme,0.01,900\ntarget,0.02,90\ncedar,0.05,10\n"


def flat(text):
    return " ".join(text.split())


def test_figures_have_no_exponents_or_runs_of_zeros():
    assert [percent(each) for each in (2.9e-7, 8.48e-9, 4e-6, 1e-5, 1e-300)] == [
        *("1 in 3.45 million", "1 in 118 million", "1 in 250,000", "0.00100%", "under 1 in 1,000 trillion")
    ]
    assert percent(1e-4, beside=1e-7) == "1 in 10,000"
    assert (times(1, 1e-7), times(1e-3, 1)) == ("10 million×", "1,000× less")
    assert "right to the digits shown" in between(0.001, 0.0010000001)
    assert percent(rounded_down(1 / 3_451_000)) == "1 in 3.46 million"


def test_terms_keep_articles_capitals_and_flags():
    said = Terms("tenant", "worker")("An access point's Targets, NO TARGET; --targets and min_targets.")
    assert said == "A tenant's Workers, NO WORKER; --targets and min_targets."


def test_terms_leave_quoted_names_alone():
    said = Terms("tenant", "worker")("""A target's 'target', "it's a target" and targets' targets.""")
    assert said == """A worker's 'target', "it's a target" and workers' workers."""


def test_those_who_wrote_tenant_and_worker_read_them_back(run):
    Path("t.csv").write_text(f"tenant,{THREE}".replace("target", "birch"))
    Path("w.csv").write_text("worker\nw1\nw2\nw3\n")
    commands = [
        "plan t.csv --targets w.csv --quorum 2 --iterations 100 -o p.json",
        *("evaluate p.json", "explain p.json", "explain p.json acme", "explain p.json w1", "what-if p.json --down w1"),
        *("diagnose p.json --down w1,w2", "rescue p.json --down w1 -o n.json", "explain n.json"),
    ]
    for command in commands:
        said = run(command).out.lower()
        assert ("worker" in said, "access point" in said, "target" in said) == (True, False, False), said
    assert run("report p.json -o r.html").status == 0
    page = Path("r.html").read_text()
    assert "3 tenants on 3 workers" in flat(page)
    assert "access point" not in page[page.index("<main>") : page.index("</main>")].lower()
    assert json.loads(Path("p.json").read_text())["version"] == 3


def test_a_name_is_never_put_in_other_terms(run):
    Path("t.csv").write_text(f"tenant,{THREE}")
    Path("w.csv").write_text("worker\nw1\nw2\n")
    assert "\ntarget " in run("plan t.csv --targets w.csv --iterations 100").out


def test_a_plan_points_to_what_its_input_left_out(run):
    Path("t.csv").write_text(f"name,{THREE}")
    outcome = run("plan t.csv --targets 12 --iterations 2000 -o new.csv")
    assert all(hint in flat(outcome.out) for hint in ("Try --max-load", "a failure column", "at its best size"))
    assert "ringfence export on it with --format csv" in outcome.err


def test_today_comes_first_and_a_cut_list_says_so(run):
    Path("t.csv").write_text("name\n" + "".join(f"u{row}\n" for row in range(19)))
    Path("l.csv").write_text("name,target\n" + "".join(f"u{row},t1\n" for row in range(19)))
    given = "t.csv --targets 4 --compromise 0.001"
    assert "less traffic than with today's assignment" in flat(run("plan", given, "--from l.csv --iterations 2000").out)
    run("evaluate", given, "--links l.csv -o p.json")
    assert "and 3 more (see --json)" in run("explain p.json t1").out
    assert "and 10 more (see --json)" in run("explain p.json u1").out


@pytest.mark.parametrize("command", ["plan", "backtest"])
def test_help_has_the_common_options_first(run, command):
    text = run(command, "--help").out
    assert text.index("--max-load") < text.index("Replanning:") < text.index("--buffer")


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("plan t.csv --targets 4 --time-limit 5m", "number of seconds"),
        ("plan t.csv --targets 4 --max-load 80%", "a multiple"),
        ("plan t.csv --workers 4", "--targets"),
        ("plan w.csv --targets t.csv", "give it as --targets"),
        ("plan --history t.csv --targets 4", "'period=your title'"),
        ("what-if p.json", "Nothing was changed"),
        ("what-if p.json --compromised w-01", "name it in --down"),
        ("what-if p.json --down w-1", "did you mean 'w-01'"),
        ("export p.json --format csv -o links.csv", "is a folder"),
        ("export p.json --format haproxy -o out", "No worker has an address"),
        ("report p.json -o r.pdf", "It is an HTML page"),
    ],
)
def test_everyday_slips_get_advice(run, command, advice):
    Path("t.csv").write_text("tenant,compromise,dos,traffic\na,0.01,0,9\nb,0.02,0,1\n")
    Path("w.csv").write_text("worker\nw-01\nw-11\nw-12\n")
    run("plan t.csv --targets w.csv --algorithm mesh -o p.json")
    assert advice in flat(run(command).err)


def test_an_overloaded_target_is_pointed_out(run):
    Path("t.csv").write_text(f"name,{THREE}")
    assert "To limit that, set --max-load" in flat(run("plan t.csv --targets 3 --shard-size 1 --iterations 500").out)


def test_usage_names_the_arguments_plainly(run):
    assert "Usage: ringfence explain [OPTIONS] PLAN [NAME]\n" in run("explain --help").out


def test_a_list_of_choices_reads_well_at_any_length():
    assert [either(list("abc"[:count])) for count in (1, 2, 3)] == ["a", "a or b", "a, b or c"]
