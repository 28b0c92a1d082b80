import gzip
import json
import math
import warnings
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ringfence
from ringfence.files.cells import times

SAMPLES = Path(__file__).parents[3] / "shared" / "samples"
PERIOD = "--since 2026-01-01 --until 2026-04-11"
EPSS = (
    "#model_version:v1,score_date:2026-01-02T00:00:00+0000\ncve,epss,percentile\nCVE-1-1,0.2,0.9\nCVE-1-2,0.001,0.1\n"
)


def write(name, content):
    Path(name).parent.mkdir(exist_ok=True)
    data = (content if isinstance(content, str) else json.dumps(content)).encode()
    Path(name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)


def lines(*events):
    return "".join(json.dumps(event) + "\n" for event in events)


def expected(scores, success=0.01, days=1):
    rate = success * sum(-math.log(1 - score) for score in scores) / 30
    return pytest.approx(rate * days / (1 + rate * days))


def trivy(*ids):
    return [{"Target": "x", "Vulnerabilities": [{"VulnerabilityID": each} for each in ids]}, {"Target": "clean"}]


@pytest.fixture
def estimate(run):
    return lambda *parts: run("estimate hosts.csv -o out.csv --json", *parts)


@pytest.mark.parametrize(
    ("report", "scores", "unscored"),
    [
        ({"SchemaVersion": 2, "Results": trivy("CVE-1-1", "CVE-1-1", "CVE-1-2", "TEMP-1", "CVE-9-9")}, [0.2, 0.001], 2),
        (trivy("CVE-1-1"), [0.2], 0),
        (None, [], 0),
        ({"SchemaVersion": 2}, [], 0),
        ({"ClusterName": "c", "Findings": [{"Results": trivy("CVE-1-1")}, {"Error": "no image"}]}, [0.2], 0),
        ({"ClusterName": "c", "Resources": [{"Results": trivy("CVE-1-2")}, {}]}, [0.001], 0),
        (
            {
                "Results": [
                    {
                        "Vulnerabilities": [
                            {"VulnerabilityID": "GHSA-x"},
                            {"VulnerabilityID": "CVE-1-1", "VendorIDs": ["GHSA-x"]},
                        ]
                    }
                ]
            },
            [0.2],
            0,
        ),
        (
            {
                "matches": [
                    {"vulnerability": {"id": "GHSA-x", "risk": 99}, "relatedVulnerabilities": [{"id": "CVE-1-1"}]},
                    {"vulnerability": {"id": "CVE-1-1", "epss": [{"cve": "CVE-1-1", "epss": 0.7}]}},
                    {"vulnerability": {"id": "GHSA-y", "epss": [{"cve": "CVE-5-5", "epss": 0.5}]}},
                ],
                "ignoredMatches": [{"vulnerability": {"id": "CVE-1-2"}}],
            },
            [0.2, 0.5],
            0,
        ),
    ],
    ids=["trivy", "old trivy", "null", "no results", "consolidated", "kubernetes", "trivy alias", "grype"],
)
def test_scan_formats(estimate, report, scores, unscored):
    write("hosts.csv", "name,scan\nweb,scans/web.json\n")
    write("scans/web.json", report)
    write("epss.csv.gz", EPSS)
    row = estimate("--epss epss.csv.gz --success 0.1 --recovery 3d").json["access_points"]["web"]
    assert (row["compromise"], row["unscored"]) == (expected(scores, 0.1, 3), unscored)
    assert row["compromise_low"] <= row["compromise"] <= row["compromise_high"]


@pytest.mark.parametrize(
    "catalogue",
    [{"vulnerabilities": [{"cveID": "CVE-1-2"}, {"cveID": "CVE-9-9"}]}, "cveID,product\nCVE-1-2,x\nCVE-9-9,y\n"],
)
def test_kev_sets_a_floor_even_without_a_score(run, catalogue):
    write("fleet/hosts.csv", "name,scan\nweb,web.json\nunscanned,\n")
    write("fleet/web.json", trivy("CVE-1-1", "CVE-1-2", "CVE-9-9"))
    write("epss.csv", EPSS)
    write("kev", catalogue)
    outcome = run("estimate fleet/hosts.csv -o out.csv --epss epss.csv --kev kev --kev-floor 0.6 --json")
    assert [row["compromise"] for row in outcome.json["access_points"].values()] == [expected([0.2, 0.6, 0.6])] * 2
    assert "no scan for 'unscanned'" in outcome.err


def test_a_shared_scan_can_become_a_group_and_other_columns_pass_through(estimate):
    write("hosts.csv", "Name;scan;dos;traffic;owner\na;s.json;0,5;1.500;=me\nb;./s.json;0,25;20;007\n")
    write("s.json", trivy("CVE-1-1"))
    write("epss.csv", EPSS)
    assert "--shared-risk 0.5" in estimate("--epss epss.csv").err
    assert estimate("--epss epss.csv --shared-risk 0.25").json["access_points"]["b"]["owner"] == "007"
    rows = ringfence.read_network("out.csv", 2).access_points
    assert (rows.compromise[1], rows.group_compromise[1]) == (expected([0.2], 0.0075), expected([0.2], 0.0025))
    assert (rows.group, rows.dos.tolist(), rows.traffic.tolist()) == (
        ("scanned as s.json",) * 2,
        [0.5, 0.25],
        [1500, 20],
    )
    assert "'=me" in Path("out.csv").read_text()


def test_incidents_merge_and_map(estimate):
    write("hosts.csv", "name\na\nb\nc\n")
    write(
        "past.csv",
        "host,type,opened,closed\na,Breach,2026-01-05,2026-01-07\na,breach,2026-01-06T10:00+01:00,\n"
        "a,compromise,2026-02-01,\nb,outage,2026-02-01,2026-02-02\nb,upgrade,2026-02-03,\n"
        "z,dos,2026-02-01,\nc,breach,2020-01-01,\nc,odd,2026-02-01,\n",
    )
    outcome = estimate(
        "--incidents past.csv",
        PERIOD,
        "--incident-columns name=host,kind=type,start=opened,end=closed --incident-kinds outage=dos,upgrade=ignore",
    )
    rows = outcome.json["access_points"]
    assert (rows["a"]["evidence"], rows["b"]["dos_evidence"]) == (
        "2 incidents, lasting 3.4 days",
        "1 incident, lasting 24 hours",
    )
    assert 0 < rows["c"]["compromise"] == rows["b"]["compromise"] < rows["a"]["compromise"] < 0.034
    assert outcome.json["tallies"]["incidents"] == {
        "used": 4,
        "unmatched": 1,
        "of_unknown_kind": 1,
        "ignored": 1,
        "outside_the_period": 1,
    }
    assert "lacks 'z'" in outcome.err


def test_many_incidents_give_their_own_rate(estimate):
    write("hosts.csv", "name\na\n")
    write(
        "past.csv",
        "name,kind,start\n"
        + "".join(f"a,dos,2026-02-{day:02}T{hour:02}:00\n" for day in range(1, 26) for hour in range(20)),
    )
    assert estimate("--incidents past.csv --recovery 4.8h", PERIOD).json["access_points"]["a"]["dos"] == pytest.approx(
        0.5, rel=0.01
    )


@pytest.mark.parametrize("name", ["log.json", "log.json.gz"])
def test_cowrie_counts_episodes_and_reports_the_rest(estimate, name):
    def event(time, source, sensor="decoy", kind="session.connect", **more):
        return {
            "eventid": f"cowrie.{kind}",
            "timestamp": f"2026-01-05T{time}",
            "src_ip": source,
            "sensor": sensor,
            **more,
        }

    write("hosts.csv", "name,sensor,address\na,decoy,\nb,,10.0.0.0/24\nc,,\n")
    events = [event("12:00:00Z", "x"), event("11:20:00+01:00", "x"), event("10:00:00Z", "x"), event("10:00:00Z", "y")]
    events += [
        event("10:00:01Z", "y", kind="login.success"),
        event("10:00:00Z", "x", "other", dst_ip="10.0.0.4"),
        event("10:00:00Z", "x", "lost"),
    ]
    write(name, lines(*events) + '{"eventid": "cowrie.sess')
    outcome = estimate("--cowrie", name, PERIOD)
    assert [row["evidence"] for row in outcome.json["access_points"].values()] == [
        "3 Cowrie episodes",
        "1 Cowrie episode",
        "the fleet's mean for Cowrie episodes",
    ]
    assert outcome.json["tallies"]["cowrie"] == {
        "used": 5,
        "unmatched": 1,
        "ignored": 1,
        "outside_the_period": 0,
        "unreadable": 1,
    }
    assert "dos" not in outcome.json["access_points"]["a"]


def alert(minute, source, dest="10.0.0.1", category="Web Application Attack", severity=1):
    return {
        "event_type": "alert",
        "timestamp": f"2026-01-05T10:{minute:02}:00.1+0100",
        "src_ip": source,
        "dest_ip": dest,
        "alert": {"category": category, "severity": severity},
    }


def test_suricata_tells_floods_from_attacks_and_noise(estimate):
    write("hosts.csv", "name,address\na,10.0.0.1:443\nb,2001:db8::1\n")
    flood = [alert(minute, f"s{minute}", category="Attempted Denial of Service", severity=2) for minute in range(50)]
    others = [
        alert(0, "x"),
        alert(1, "y"),
        alert(2, "z", severity=3),
        alert(3, "10.0.0.1", "8.8.8.8"),
        alert(4, "x", "2001:0db8:0:0::1"),
    ]
    write("eve.json", lines(*flood, *others, {"event_type": "flow", "timestamp": "2026-01-05T10:00:00+0100"}))
    found = estimate("--suricata eve.json", PERIOD).json
    a, b = found["access_points"].values()
    assert (a["evidence"], a["dos_evidence"], b["evidence"]) == (
        "2 Suricata episodes",
        "1 Suricata episode, lasting 79 minutes",
        "1 Suricata episode",
    )
    assert found["tallies"]["suricata"] == {
        "used": 53,
        "unmatched": 1,
        "ignored": 2,
        "outside_the_period": 0,
        "unreadable": 0,
    }
    doubled = estimate("--suricata eve.json --success 0.02", PERIOD).json["access_points"]["a"]
    assert doubled["compromise"] == pytest.approx(2 * a["compromise"], rel=1e-3)


def test_a_gzipped_log_that_is_cut_short_keeps_what_came_before(estimate):
    write("hosts.csv", "name,address\na,10.0.0.1\n")
    Path("eve.gz").write_bytes(
        gzip.compress(lines(*(alert(0, f"s{number}") for number in range(2000))).encode())[:-200]
    )
    tally = estimate("--suricata eve.gz", PERIOD).json["tallies"]["suricata"]
    assert (1800 < tally["used"] < 2000, tally["unreadable"]) == (True, 1)


def prometheus(*series):
    return {
        "status": "success",
        "data": {"result": [{"metric": {"pod": pod} | more, key: samples} for pod, key, samples, more in series]},
    }


def steady(pod, value, minutes):
    return pod, "values", [[60 * minute, str(value)] for minute in minutes], {}


@pytest.mark.parametrize(
    ("series", "traffic"),
    [
        (
            [
                ("a", "value", [1, "2"], {}),
                ("a", "value", [1, "3"], {}),
                ("10.0.0.2:9100", "value", [1, "7"], {}),
                ("b", "value", [1, "NaN"], {}),
            ],
            [5, 7],
        ),
        ([("a", "values", [[0, "1"], [60, "+Inf"], [120, "3"]], {}), ("z", "values", [[0, "1"]], {})], [2, 2]),
        ([("a", "values", [[0, "4"], [60, "4"]], {}), ("a", "values", [[120, "4"], [180, "4"]], {})], [4, 4]),
        (
            [("a", "values", [[0, "4"], [60, "4"], [120, "4"], [180, "4"]], {}), ("b", "values", [[60, "4"]], {})],
            [4, 1],
        ),
        ([("b", "values", [[0, "1000"], [50, "1100"], [100, "100"]], {"__name__": "requests_total"})], [2, 2]),
        ([("a", "value", [1, "6"], {}), ("b", "value", [1, "0"], {})], [6, 6]),
        ([steady("a", 4, range(16)), steady("b", 8, range(12, 16))], [4, 8]),
        ([steady("a", 4, range(16)), steady("b", 8, range(14, 16))], [4, 7]),
        ([steady("a", 4, range(16)), steady("b", 8, range(4))], [4, 2]),
        ([steady("a", 4, range(16)), ("b", "values", [[600, "0"], [900, "600"]], {"__name__": "x_total"})], [4, 2]),
    ],
    ids=[
        "vector",
        "matrix",
        "replaced pod",
        "seldom there",
        "counter with a reset",
        "idle",
        "newcomer",
        "brief newcomer",
        "departed",
        "new counter",
    ],
)
def test_traffic(estimate, series, traffic):
    write("hosts.csv", "name,address,compromise\na,,0.1\nb,10.0.0.2,0.2\n")
    write("query.json", prometheus(*series))
    assert "--hedge or --history" in " ".join(estimate("--traffic query.json --label pod").json["assumptions"])
    rows = ringfence.read_network("out.csv", 1).access_points
    assert (rows.traffic.tolist(), rows.compromise.tolist()) == (traffic, [0.1, 0.2])


@pytest.mark.parametrize(
    ("arguments", "content", "message"),
    [
        ("", "", "no evidence"),
        ("--epss in", EPSS, "--epss does not apply without a scan"),
        ("--traffic in", "", "is empty"),
        ("--traffic in --label x", {"status": "error", "error": "timeout"}, "failed query ('timeout')"),
        ("--traffic in --label x", prometheus(("a", "value", [1, "2"], {})), "give --label one of 'pod'"),
        ("--traffic in --label pod", prometheus(("a", "value", [1, "-2"], {})), "is negative"),
        ("--cowrie in", lines(alert(0, "x")), "is not a Cowrie log"),
        ("--suricata in --since 2026-03-01", lines(alert(0, "x")), "lies outside the period"),
        ("--cowrie in --recovery 24", "", "with a unit"),
        ("--cowrie in --since 2026-02-01 --until 2026-01-01", "", "later than"),
        (
            "--incidents in",
            "name,kind,start\na,dos,01/02/2026\n",
            "row 2, column 'start': '01/02/2026' could have the day or the month first",
        ),
        (
            "--incidents in",
            "name,kind,start,end\na,dos,2026-02-02,2026-02-01\n",
            "column 'end': '2026-02-01' is before the start",
        ),
        ("--incidents in", "name,kind,start\na,minor,2026-02-02\n", "--incident-kinds 'minor=compromise'"),
        ("--incidents in -o in", "name,kind,start\na,dos,2026-02-02\n", "also an input"),
    ],
)
def test_bad_evidence(estimate, arguments, content, message):
    write("hosts.csv", "name\na\n")
    write("in", content)
    outcome = estimate(arguments)
    assert (outcome.status, Path("out.csv").exists()) == (2, False)
    assert message in outcome.err


@pytest.mark.parametrize(
    "text",
    ["2026-01-31T14:05:00Z", "2026-01-31 15:05+01:00", "31.01.2026 14:05", "1/31/2026 2:05 PM", "2026/1/31 14:05:00"],
)
def test_moments(text):
    assert times.moment(text, times.is_day_first([text])) == 1_769_868_300


KEYS = [
    "Results",
    "matches",
    "vulnerability",
    "id",
    "status",
    "data",
    "result",
    "metric",
    "value",
    "vulnerabilities",
    "eventid",
    "timestamp",
]
JSON = st.recursive(
    st.none() | st.floats() | st.sampled_from(["success", "a", "2026-01-01"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3),
)


@pytest.mark.parametrize("source", ["scan", "epss", "kev", "incidents", "cowrie", "suricata", "traffic"])
@given(
    content=st.binary()
    | st.binary().map(b"\x1f\x8b".__add__)
    | JSON.map(lambda value: json.dumps(value).encode())
    | st.just(b'{"x":' * 100_000)
)
def test_any_bytes_give_a_result_or_a_clean_error(source, content, tmp_path):
    (tmp_path / "hosts.csv").write_text(f"name,scan\na,{'in' if source == 'scan' else 'clean.json'}\n")
    (tmp_path / "clean.json").write_text("null")
    (tmp_path / "in").write_bytes(content)
    options = {} if source == "scan" else {source: tmp_path / "in"} | ({"label": "id"} if source == "traffic" else {})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ringfence.RingfenceWarning)
        try:
            assert 0 <= ringfence.estimate(tmp_path / "hosts.csv", **options).columns["compromise"][0] < 1
        except ringfence.InputError as error:
            assert str(tmp_path / "in") in str(error)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the real samples are not part of the project")
def test_real_files(estimate):
    scans = [
        "trivy/spring-kev.json",
        "trivy/no-results.json",
        "grype/ghsa-epss.json",
        "grype/ghsa-and-cve-duplicate.json",
    ]
    write("hosts.csv", "name,scan\n" + "".join(f"h{index},{SAMPLES / scan}\n" for index, scan in enumerate(scans)))
    for kev in ("kev/kev.cut.json", "kev/kev.cut.csv"):
        rows = estimate("--kev", SAMPLES / kev).json["access_points"].values()
        assert [(row["compromise"], row["unscored"]) for row in rows] == [
            (expected([0.9]), 0),
            (0, 0),
            (expected([0.00163]), 0),
            (0, 1),
        ]
    assert [
        row["unscored"]
        for row in estimate("--epss", SAMPLES / "epss/epss_scores-2024-01-13.cut.csv").json["access_points"].values()
    ] == [0] * 4

    write("hosts.csv", "name,sensor,address\nActions,Cowrie-Honeypot,127.0.0.1\nprometheus,,\n")
    logs = [
        "--cowrie",
        SAMPLES / "cowrie/internet-sensor.json",
        "--suricata",
        SAMPLES / "suricata/eve-severities.json",
        "--suricata",
        SAMPLES / "suricata/eve-mixed.json",
    ]
    incidents = [
        "--incidents",
        SAMPLES / "incidents/github-by-component.csv",
        "--incident-columns",
        "name=component,kind=impact",
        "--incident-kinds",
        "*=dos",
    ]
    tallies = estimate(logs, incidents, ["--traffic", SAMPLES / "prometheus/vector-docs.json", "--label", "job"]).json[
        "tallies"
    ]
    assert [sum(tallies[source].values()) for source in ("incidents", "cowrie", "suricata")] == [993, 629, 274]
    assert (tallies["cowrie"]["used"], tallies["suricata"]["used"]) == (129, 4)


def test_a_host_that_is_seen_with_no_session_is_the_safest(estimate):
    write("hosts.csv", 'name,address\nbusy,"10.0.0.1, 10.0.0.9"\nquiet,10.0.0.2\nunseen,10.0.0.1l\n')
    event = {"eventid": "cowrie.session.connect", "timestamp": "2026-01-05T10:00:00Z", "dst_ip": "10.0.0.1"}
    alive = event | {"eventid": "cowrie.log.closed", "dst_ip": "10.0.0.2"}
    write("log", lines(alive, *(event | {"src_ip": f"s{number}"} for number in range(100))))
    outcome = estimate("--cowrie log", PERIOD)
    busy, quiet, unseen = (row["compromise"] for row in outcome.json["access_points"].values())
    assert quiet < unseen == pytest.approx((busy + quiet) / 2, rel=0.02)
    assert "'10.0.0.1l' is no IP address" in outcome.err
    assert "spans only 0 seconds of the 100 days" in outcome.err


def test_a_short_quiet_log_neither_alarms_nor_displaces_dos(estimate):
    write("hosts.csv", "name,address,dos\na,10.0.0.1,0.25\n")
    write("eve.json", lines(alert(0, "x", severity=3), alert(2, "10.0.0.1", "8.8.8.8")))
    outcome = estimate("--suricata eve.json")
    assert outcome.json["access_points"]["a"]["compromise"] < 0.01
    assert outcome.json["access_points"]["a"]["dos"] == 0.25
    assert "alerts on traffic from 'a'" in outcome.err


def test_an_incident_that_reaches_into_the_period_counts(estimate):
    write("hosts.csv", "name\na\n")
    write("past.csv", "name,kind,start,end\na,breach,2025-12-20,2026-02-01\n")
    outcome = estimate("--incidents past.csv --incident-kinds maintenence=ignore", PERIOD)
    assert outcome.json["access_points"]["a"]["evidence"] == "1 incident, lasting 31 days"
    assert "no incident of the kinds 'maintenence'" in outcome.err


def test_doubtful_traffic_is_questioned(estimate):
    write("hosts.csv", "name,address\na,10.0.0.1:80\nb,10.0.0.1:81\n")
    write("query.json", prometheus(("a", "values", [[step, str(step)] for step in range(10)], {})))
    assert "read as counters" in estimate("--traffic query.json --label pod").err
    write("query.json", prometheus(("10.0.0.1:9100", "value", [0, "1"], {})))
    assert "could be any of 'a', 'b'" in estimate("--traffic query.json --label pod").err
