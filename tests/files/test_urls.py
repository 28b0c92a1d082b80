"""Reading from Prometheus by URL, and joining incidents to traffic."""

import gzip
import json
import subprocess
import time
import warnings
from base64 import b64encode
from pathlib import Path

import pytest

from ringfence import InputError, RingfenceWarning, read_history
from ringfence.files.web import server
from ringfence.model.labels import label
from tests import tools
from tests.prometheus_mock import matrix, reply, serving, vector

DAY = 86400
NEW_YEAR = 1767225600  # 2026-01-01
WEEK = {"query": "sum by (tenant) (rate(x[$__interval]))", "since": "2026-01-01", "until": "2026-01-08T09:30"}
FLAGS = ["--query", WEEK["query"], "--since", WEEK["since"], "--until", WEEK["until"]]
PLANNING = "--targets 3 --compromise 0.01 --iterations 100"


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(server, "PAUSES", (0.0, 0.0))


def steady(asked):
    return matrix(asked, {"acme": 3, "birch": 1})


def test_a_range_is_aligned_and_each_period_is_named_by_the_time_that_it_covers():
    with serving(lambda asked: matrix(asked, {"acme": lambda when: (when - NEW_YEAR) // DAY % 2 + 1})) as (url, asked):
        history = read_history(
            f"{url}/prometheus/api/v1/query_range?extra_label=a", http_header="X-Scope-OrgID: ops", **WEEK
        )
    [one] = asked
    assert (one.method, one.path, one.headers["X-Scope-OrgID"]) == ("POST", "/prometheus/api/v1/query_range", "ops")
    assert list(one.moments) == [NEW_YEAR + day * DAY for day in range(1, 8)]
    assert (one.form["query"], one.form["extra_label"]) == ("sum by (tenant) (rate(x[86400s]))", "a")
    assert (one.form["partial_response"], one.form["deny_partial_response"]) == ("false", "1")
    assert (history.periods[0], history.periods[-1], history.traffic[0, 0]) == ("2026-01-01", "2026-01-07", 2)


def test_a_length_gives_that_many_whole_periods():
    with serving(steady) as (url, asked):
        assert len(read_history(url, query="rate(x[1h])", since="2d", step="1h").periods) == 48
    assert 0 <= time.time() - asked[0].moments[-1] < 3660


@pytest.mark.parametrize(
    ("most", "status", "error"), [(11_000, 400, "exceeded maximum resolution"), (3000, 422, "too many samples")]
)
def test_a_long_range_is_split_and_a_counter_is_whole_across_the_pieces(most, status, error):
    def answer(asked):
        if len(asked.moments) > most:
            return status, {"status": "error", "error": error}
        return matrix(asked, {"acme": lambda when: 2 * (when - NEW_YEAR)})

    with serving(answer) as (url, asked):
        history = read_history(
            url, query="x_total", since="2026-01-01", until="2026-01-17", step="1m", metric_type="counter"
        )
    assert history.traffic.shape == (1, 16 * 1440 - 1)
    assert set(history.traffic[0]) == {2}
    assert max(len(each.moments) for each in asked) <= 11_000


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("sum by (t) (rate(x[5m]))", "window of 5 minutes"),
        ("rate(x[1d]) + rate(y[1h30m])", "window of 90 minutes"),
        ("irate(x[1d])", "irate"),
        ("tenant:requests:rate5m", "no window"),
        ("avg_over_time(rate(x[5m])[1h:5m])", "window of 60 minutes"),
        ("avg_over_time(rate(x[5m])[1d:5m])", None),
        ('rate(x{path=~"[5m]"}[24h])', None),
        ("sum by (t) (requests_total)", None),
    ],
)
def test_a_window_that_is_shorter_than_the_step_gets_a_warning(query, words):
    with serving(steady) as (url, _), warnings.catch_warnings(record=True, action="always") as heard:
        read_history(url, **WEEK | {"query": query})
    assert [words in str(each.message) for each in heard] == ([True] if words else [])


@pytest.mark.parametrize("trouble", [(429, b"slow down"), (502, b"<html>"), (200, b"{", {"Content-Length": 99})])
def test_a_passing_failure_is_tried_again_and_a_lasting_one_is_an_error(trouble):
    with serving(lambda each: trouble if len(asked) < 3 else steady(each)) as (url, asked):
        assert read_history(url, **WEEK).names == ("acme", "birch")
    with serving(lambda _: trouble) as (url, asked), pytest.raises(InputError, match=url):
        read_history(url, **WEEK)
    assert len(asked) == 3


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((400, {"status": "error", "error": "parse error at char 4"}), "400.*parse error at char 4"),
        ((422, {"status": "error", "error": "cannot parse"}), "cannot parse"),
        ((401, b""), "RINGFENCE_BEARER_TOKEN"),
        ((404, b"nope"), "/prometheus"),
        ((200, b"<html>Sign in"), "login page"),
        (reply(None), "no samples"),
    ],
)
def test_a_refusal_is_explained_and_not_repeated(answer, words):
    with serving(lambda _: answer) as (url, asked), pytest.raises(InputError, match=words):
        read_history(url, **WEEK)
    assert len(asked) == 1


def test_a_server_that_takes_no_post_is_asked_with_get():
    with serving(lambda asked: (405, b"") if asked.method == "POST" else steady(asked)) as (url, _):
        assert len(read_history(url, **WEEK).periods) == 7


@pytest.mark.parametrize("mark", [{"warnings": ["store gone"]}, {"isPartial": True}])
def test_partial_data_in_any_piece_is_reported(mark):
    with (
        serving(lambda each: matrix(each, {"a": 1}, **(mark if len(asked) == 1 else {}))) as (url, asked),
        pytest.warns(RingfenceWarning, match="partial"),
    ):
        read_history(url, query="rate(x[1m])", since="8d", step="1m")
    assert len(asked) == 2


def test_a_range_that_retention_shortened_is_reported():
    with (
        serving(lambda asked: steady(asked._replace(form=asked.form | {"start": NEW_YEAR + 5 * DAY}))) as (url, _),
        pytest.warns(RingfenceWarning, match="only from 2026-01-05"),
    ):
        read_history(url, **WEEK)


def test_time_and_size_have_limits(monkeypatch):
    with serving(lambda _: time.sleep(0.5)) as (url, _), pytest.raises(InputError, match="timed out"):
        read_history(url, http_timeout=0.05, **WEEK)
    monkeypatch.setattr(server, "MAX_REPLY_BYTES", 2**20)
    squeezed = (200, gzip.compress(b" " * 2**22), {"Content-Encoding": "gzip"})
    with serving(lambda _: squeezed) as (url, _), pytest.raises(InputError, match="over the limit of 1 MiB"):
        read_history(url, **WEEK)


SECRET = "s3cr3t-word"
BASIC = "Basic " + b64encode(f"me:{SECRET}".encode()).decode()


@pytest.mark.parametrize(
    ("way", "sent"),
    [
        ("RINGFENCE_BEARER_TOKEN", f"Bearer {SECRET}"),
        ("RINGFENCE_BASIC_AUTH", BASIC),
        ("--bearer-token-file", f"Bearer {SECRET}"),
        ("--basic-auth-file", BASIC),
        ("url", BASIC),
    ],
)
@pytest.mark.parametrize("status", [200, 403])
def test_credentials_reach_the_server_and_nothing_else(run, monkeypatch, way, sent, status):
    text = SECRET if sent.startswith("Bearer") else f"me:{SECRET}"
    Path("secret").write_text(text + "\n")
    if way.isupper():
        monkeypatch.setenv(way, text)

    def answer(asked):
        echo = f"you sent {asked.headers['Authorization']}"
        return matrix(asked, {"a": 1}, warnings=[echo]) if status == 200 else (status, echo.encode())

    with serving(answer) as (url, asked):
        url = url.replace("//", f"//{text}@") if way == "url" else url
        done = run("plan --history", url, FLAGS, PLANNING, "-vv -o p.json", [way, "secret"] * way.startswith("--"))
    assert (asked[0].headers["Authorization"], done.status) == (sent, 0 if status == 200 else 2)
    shown = done.out + done.err + (Path("p.json").read_text() if status == 200 else "")
    assert "you sent" in shown
    assert SECRET not in shown
    assert sent.split()[1] not in shown


@pytest.mark.parametrize(
    "url", [f"http://me:{SECRET}@127.0.0.1:x/", f"http://me:a/{SECRET}@127.0.0.1:1", f"http://?t={SECRET}"]
)
@pytest.mark.parametrize("command", ["plan --targets 2 --query x --history", "explain", "plan --targets 2"])
def test_no_message_shows_the_credentials_in_a_url(run, url, command):
    done = run(command, url)
    assert (done.status, SECRET in done.err) == (2, False)


def test_a_redirect_is_followed_only_on_the_same_server(monkeypatch):
    monkeypatch.setenv("RINGFENCE_BEARER_TOKEN", SECRET)
    with serving(lambda asked: steady(asked) if "new" in asked.path else (308, b"", {"Location": "/new"})) as (url, _):
        assert len(read_history(url, **WEEK).periods) == 7
    with (
        serving(steady) as (other, leaked),
        serving(lambda _: (307, b"", {"Location": other})) as (url, _),
        pytest.raises(InputError, match="another server"),
    ):
        read_history(url, **WEEK)
    assert leaked == []


def test_a_private_ca_is_trusted_only_if_it_is_given(tmp_path):
    pem = tmp_path / "own.pem"
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", pem, "-out", pem]
    name = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([tools.program("openssl"), "req", "-x509", *key, *name], check=True, capture_output=True)
    with serving(steady, pem) as (url, _):
        assert len(read_history(url, ca_file=pem, **WEEK).periods) == 7
        with pytest.raises(InputError, match="`ca_file`"):
            read_history(url, **WEEK)


@pytest.mark.parametrize(
    "option", ["--query x", "--since 7d", "--step 1h", "--ca-file x", "--http-header a:b", "--incidents x"]
)
def test_an_option_that_has_no_use_is_refused(run, option):
    Path("t.csv").write_text("name,compromise\na,0.1\n")
    assert f"{option.split()[0]} does not apply" in run("plan t.csv --targets 2", option).err


def test_every_command_that_reads_a_reply_takes_a_url(run):
    def answer(asked):
        if asked.path.endswith("/query"):
            return vector({"t1": 0, "t2": 1, "t3": 1})
        if "ALERTS" in asked.form["query"]:
            return matrix(asked, {"birch": lambda when: int(when == NEW_YEAR + 2 * DAY)})
        return steady(asked)

    alerts = "--incidents count_over_time(ALERTS[1d])"
    with serving(answer) as (url, asked):
        risks = run("plan --history", url, FLAGS, alerts, PLANNING, "-o p.json --json").json["forecast"][
            "access_points"
        ]
        assert risks["birch"]["compromise"] > risks["acme"]["compromise"]
        assert len(run("backtest", url, FLAGS, PLANNING, "--window 3 --json").json["windows"]) == 1
        assert run("sweep --history", url, FLAGS, PLANNING, "--json").json["points"]
        for source in ("--traffic", "--history"):
            rows = run("estimate", source, url, FLAGS, alerts, "-o t.csv --json").json["access_points"]
            assert rows["birch"]["compromise"] > rows["acme"]["compromise"]
            assert rows["acme"]["traffic"] > rows["birch"]["traffic"]
        assert run("diagnose p.json --json --down", url).json["down"] == ["t1"]
        assert asked[-1].form["query"] == "up"
        assert run("what-if p.json --query up{job='w'} --down", url).status == 0
        assert asked[-1].form["query"] == "up{job='w'}"
        assert "needs --query" in run("plan --history", url, PLANNING).err


@pytest.mark.parametrize(
    ("backends", "known", "names"),
    [
        (["tenant_41636D65", "tenant_3132", "ringfence-health", "mine"], "", ("Acme", "12")),
        (["tenant_acme", "tenant_3132", f"tenant_{label('B:1')}"], "B:1", ("acme", "3132", "B:1")),
        (["tenant_3132", "tenant_3133"], "3132\n3133", ("3132", "3133")),
        (["edge-1", "edge-2"], "", ("edge-1", "edge-2")),
    ],
)
def test_haproxys_backends_are_mapped_back_to_tenants(run, backends, known, names):
    Path("t.csv").write_text("\n".join(["name", *names]))
    with serving(lambda asked: matrix(asked, dict.fromkeys(backends, 1), "proxy")) as (url, _):
        found = run("plan", "t.csv" if known else "", "--history", url, FLAGS, PLANNING, "--json").json
    assert (tuple(found["assignment"]), found["forecast"]["newcomers"]) == (names, [])


def saved(path, samples):
    series = [
        {"metric": {"tenant": name}, "values": [[when, "1"] for when in moments]} for name, moments in samples.items()
    ]
    Path(path).write_text(json.dumps(series))
    return path


def test_a_saved_alert_counts_in_the_period_that_ends_after_it(run):
    days = [NEW_YEAR + day * DAY for day in range(4)]
    alerts = saved("alerts.json", {"b": range(NEW_YEAR + DAY - 3600, NEW_YEAR + DAY + 1, 300)})
    history = read_history(saved("traffic.json", {"a": days, "b": days}), incidents=alerts)
    assert history.incidents.tolist() == [[0, 0, 0, 0], [0, 1, 0, 0]]


@pytest.mark.parametrize(
    ("periods", "incidents", "counts"),
    [
        ("1 2 3", "tenant,period,incidents\na,2,4", [0, 4, 0]),
        ("2026-01-01 2026-01-02 2026-01-03", "tenant,start\na,2026-01-01 23:59\na,2026-01-03T00:00", [1, 0, 1]),
        ("2026-01-01 2026-01-02 2026-01-03", "name,start,end\na,2026-01-01 23:00,2026-01-03", [1, 1, 0]),
        ("2026-01 2026-02 2026-03", "tenant,date,count\na,2026-03-20,2", [0, 0, 2]),
    ],
)
def test_a_table_of_incidents_is_joined_by_period_or_by_time(run, periods, incidents, counts):
    Path("h.csv").write_text("tenant,period,traffic\n" + "".join(f"a,{each},5\n" for each in periods.split()))
    Path("i.csv").write_text(incidents)
    assert read_history("h.csv", incidents="i.csv").incidents.tolist() == [counts]


def test_incidents_that_cannot_be_placed_are_pointed_out(run):
    Path("h.csv").write_text("tenant,period,traffic\na,1,5\na,2,5\n")
    Path("i.csv").write_text("tenant,period\na,9\nb,1\n")
    said = run("plan --history h.csv --incidents i.csv", PLANNING).err
    assert "lacks 'b'" in said
    assert "1 incident fell outside" in said
    with pytest.raises(InputError, match="do not show when"):
        read_history("h.csv", incidents=saved("alerts.json", {"a": [NEW_YEAR]}))
