"""Evidence that is easy to misread. The inputs are in tests/data/cases/evidence."""

import csv
import json
import shutil
from pathlib import Path

import pytest

CASES = Path(__file__).parent.parent / "data" / "cases" / "evidence"
START, DAY = 1767225600, 86400
TEN_DAYS, MONTH = "--since 2026-01-01 --until 2026-01-11", "--since 2026-01-01 --until 2026-01-31"
ONE_CVE = pytest.approx(7.7e-4, rel=0.01)


@pytest.fixture
def estimate(run, tmp_path):
    """Gives one column of the table by name, and all that was printed."""

    def estimate(case, options, column="compromise", inventory="inv.csv"):
        if case:
            shutil.copytree(CASES / case, tmp_path, dirs_exist_ok=True)
        outcome = run("estimate", inventory, "-o out.csv", options)
        assert outcome.status == 0, outcome.err
        rows = csv.DictReader(Path("out.csv").read_text().splitlines())
        return {row["name"]: float(row[column]) for row in rows}, " ".join((outcome.err + outcome.out).split())

    return estimate


def write_range(path, series):
    result = [
        {"metric": labels, "values": [[START + when, str(value)] for when, value in samples]}
        for labels, samples in series
    ]
    Path(path).write_text(json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}}))


@pytest.mark.parametrize(
    ("case", "traffic", "said"),
    [
        ("colon-tenant-merged", [10, 20], "lacks 'alpha:loadtest'"),
        ("gauge-read-as-counter", [60040, 450], "read as a gauge"),
        ("native-histogram", [10, 500], "taken as they are"),
        ("partial-reply", [40, 7], "marked as partial"),
        ("promtool-json", [10, 20], "'tenant'"),
        ("sparse-series-inflated", [100, 240 * 4 / 37], "0 while it is absent"),
    ],
)
def test_prometheus(estimate, case, traffic, said):
    found, printed = estimate(case, "--traffic q.json --label tenant", "traffic")
    assert list(found.values()) == pytest.approx(traffic)
    assert said in printed


def test_a_counter_with_no_name_is_told_by_its_values_unless_the_user_says(estimate):
    write_range("q.json", [({"tenant": "a"}, [(60 * step, 600 * step) for step in range(11)])])
    found, printed = estimate("", "--traffic q.json", "traffic", inventory="")
    assert found == {"a": 10}
    assert "read as counters" in printed
    assert estimate("", "--traffic q.json --metric-type gauge", "traffic", inventory="")[0] == {"a": 3000}


def test_traffic_from_grafana(estimate):
    assert estimate("grafana-csv", "--traffic q.csv --label tenant", "traffic")[0] == {"alpha": 11, "beta": 21}


@pytest.mark.parametrize(
    ("case", "scores", "said"),
    [
        ("epss-api-json", "epss.json", "scores of 2026-01-01"),
        ("grype-ignored-matches", "epss.csv", "Grype ignored for the state of the fix did count"),
        ("trivy-finding-without-id", "epss.csv", "1 unscored finding"),
        ("trivy-operator", "epss.csv", "CVE-2099-0001"),
    ],
)
def test_scans(estimate, case, scores, said):
    found, printed = estimate(case, f"--epss {scores}")
    assert found["alpha"] == ONE_CVE
    assert said in printed


def test_a_scan_that_could_not_find_flaws_is_not_clean(estimate):
    found, printed = estimate("not-a-vulnerability-scan", "--epss epss.csv")
    assert list(found.values()) == [ONE_CVE] * 5
    assert "did not look for vulnerabilities" in printed
    assert "'end-of-life' is past its end of life" in printed


def test_incidents_weigh_as_long_as_they_last(estimate):
    found, _ = estimate("incident-length-ignored", f"--incidents inc.csv {MONTH}")
    assert (found["alpha"], found["beta"]) == pytest.approx((0.5, 10 / 43200), rel=0.03)
    assert 0 < found["gamma"] < found["beta"]
    Path("inc.csv").write_text(
        "name,start,duration\nalpha,2026-01-05,15d\nbeta,2026-01-05,0:10:00\ngamma,2026-01-05,9m 60s\n"
    )
    found, _ = estimate("", f"--incidents inc.csv {MONTH}")
    assert found["alpha"] > 1000 * found["beta"] == 1000 * found["gamma"]


@pytest.mark.parametrize("form", ["jira", "excel", "epoch", "epochms", "go", "named", "pg"])
def test_dates_of_incidents(estimate, form):
    _, printed = estimate(
        "incident-date-formats", f"--incidents {form}.csv --since 2026-01-14T15:41 --until 2026-01-14T15:43"
    )
    assert "1 used" in printed


@pytest.mark.parametrize(
    "columns", ["", "--incident-columns name=components,kind=impact,start=created_at,end=resolved_at"]
)
def test_statuspage(estimate, columns):
    found, printed = estimate("incident-json", f"--incidents inc.json --incident-kinds *=compromise {MONTH} {columns}")
    assert found["alpha"] > found["beta"]
    assert "1 incident, lasting 60 minutes" in printed


def test_several_names_in_one_incident(estimate):
    found, _ = estimate("incident-several-names", f"--incidents inc.csv {MONTH}")
    assert found["alpha"] == found["beta"] > found["gamma"]


def test_a_poison_query_is_a_compromise(estimate, run):
    found, _ = estimate("poison-advised-as-dos", f"--incidents inc.csv {MONTH}")
    assert found["t00"] == max(found.values())
    Path("inc.csv").write_text("name,kind,start\nt00,bad regex,2026-01-02\n")
    assert "'bad regex=compromise'" in run("estimate inv.csv -o out.csv --incidents inc.csv").err


def test_alerts_give_the_share_of_time_firing(estimate):
    alert = {"__name__": "ALERTS", "alertname": "Overload", "alertstate": "firing"}
    first_day = [(600 * step, 1) for step in range(144)]
    write_range(
        "alerts.json",
        [
            (alert | {"tenant": "alpha"}, first_day),
            (alert | {"tenant": "alpha", "alertname": "Errors"}, first_day[:3]),
            (alert | {"tenant": "beta"}, first_day[:1] + first_day[5:7]),
            (alert | {"tenant": "beta", "alertstate": "pending"}, first_day),
        ],
    )
    found, _ = estimate("", f"--incidents alerts.json {TEN_DAYS}", inventory="")
    assert found == {"alpha": pytest.approx(0.1, rel=0.03), "beta": pytest.approx(3 / 1440, rel=0.3)}


def test_a_table_of_counts(estimate, run):
    found, printed = estimate("alerts-as-risk", f"--incidents counts.csv {MONTH}")
    assert found["alpha"] > 5 * found["beta"] > 0
    assert "7 incidents" in printed
    assert "--since and --until" in run("estimate inv.csv -o out.csv --incidents counts.csv").err


@pytest.mark.parametrize("told_by", ["created", "--traffic q.json", "--history q.json"])
def test_a_young_tenant_has_not_shown_that_it_is_safe(estimate, told_by):
    names = ["bad", "quiet", "young"]
    Path("inv.csv").write_text("name,created\nbad,\nquiet,\nyoung," + ("2026-01-30" if told_by == "created" else ""))
    Path("inc.csv").write_text("name,count\nbad,40\n")
    days = {"bad": range(30), "quiet": range(30), "young": [29]}
    write_range("q.json", [({"tenant": name}, [(day * DAY, 5) for day in days[name]]) for name in names])
    found, _ = estimate("", f"--incidents inc.csv {MONTH} {told_by.removeprefix('created')}")
    assert found["bad"] > found["young"] > 10 * found["quiet"]


@pytest.mark.parametrize(
    ("inventory", "log"), [("inv.csv", "--suricata eve.json"), ("inv2.csv", "--cowrie cowrie.json")]
)
def test_a_host_that_a_log_never_mentions_gets_the_mean(estimate, inventory, log):
    found, printed = estimate("log-blind-host-looks-safe", f"{log} {TEN_DAYS}", inventory=inventory)
    assert found["edge-b"] == pytest.approx(0.039, rel=0.02)
    assert "never mentions 'edge-b'" in printed


def test_a_short_log_counts_for_its_own_span(estimate):
    found, printed = estimate("logs-of-unequal-span", f"--suricata a.json --suricata b.json {TEN_DAYS}")
    assert found["edge-b"] > 2.4 * found["edge-a"]
    assert "b.json spans only 22 hours" in printed


def test_a_long_flood_outweighs_single_alerts(estimate):
    found, _ = estimate("long-flood-ranks-lowest", "--suricata eve.json --since 2026-01-01 --until 2026-01-02", "dos")
    assert found["edge-a"] > 3 * found["edge-b"]


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("alerts-all-below-severity", "10 were milder than --severity 2"),
        ("suricata-target-field", "10 Suricata episodes"),
    ],
)
def test_suricata(estimate, case, said):
    assert said in estimate(case, f"--suricata eve.json {TEN_DAYS}")[1]
