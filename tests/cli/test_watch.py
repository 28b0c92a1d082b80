"""``watch``, mostly on a clock of the test's own."""

import asyncio
import json
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from benchmarks import drill
from ringfence import AccessPoints, Network, Plan, read_plan, write_plan
from ringfence.analysis.watch.watcher import MOST_ACTIONS, Watcher
from ringfence.cli.watching.keeping import plan_in_force, recall
from ringfence.cli.watching.loop import Deployment, Loop
from ringfence.files.prometheus.polls import poll
from ringfence.files.reading import Reading
from tests import tools
from tests.deploy import servers
from tests.deploy.targets import send
from tests.prometheus_mock import reply, serving, vector
from tests.tools import long

BAD = "$(touch pwned); 'bad'"
SHARDS = {
    BAD: ["t1", "t2"],
    "twin": ["t1", "t2"],
    "c": ["t3", "t4"],
    "d": ["t5", "t6"],
    "e": ["t7", "t8"],
    "f": ["t2", "t3"],
}
PLAN = Plan(Network(AccessPoints(SHARDS, 0.001), 10), SHARDS)
HOLD = 10


class World:
    """A poll each second. While the culprit sends, it keeps down whatever the plan in force gives it."""

    def __init__(self, capsys, spares=(), act=True, command=None, source="down"):
        self.now, self.events, self.killed, self.capsys = 1000.0, [], set(), capsys
        self.start = partial(self._start, spares, Deployment("current.json", act, command), source)
        self.start()

    def _start(self, spares, deployment, source):
        is_spare = np.isin(PLAN.network.targets.names, spares)
        watcher = Watcher(PLAN, plan_in_force(PLAN, "current.json"), recall("current.json"), is_spare, HOLD, self.now)
        self.loop = Loop(watcher, partial(poll, source, reading=Reading()), deployment, as_json=True)

    @property
    def shards(self):
        return self.loop.watcher.current.assignment.to_dict()

    def wait(self, seconds, down=(), poison=False):
        for _ in range(seconds):
            now_down = self.shards[BAD] if poison else down(self.now) if callable(down) else down
            self.killed.update(now_down)
            Path("down").write_text(now_down if isinstance(now_down, str) else "\n".join(now_down))
            self.loop.step(lambda: self.now)
            self.events += [(self.now, json.loads(line)["event"]) for line in self.capsys.readouterr().out.splitlines()]
            self.now += 1

    def moments(self, *kinds):
        return [moment for moment, kind in self.events if kind in kinds]

    def actions(self):
        return [kind for _, kind in self.events if kind in ("rescue", "trial", "back")]


@pytest.fixture
def world(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return partial(World, capsys)


def test_by_default_it_only_says_what_it_would_do(world):
    fleet = world(act=False, command="touch ran")
    fleet.wait(5 * HOLD, ["t1", "t2"])
    assert [kind for _, kind in fleet.events] == ["down", "dry-run"]
    assert [path.name for path in Path().iterdir()] == ["down"]


def test_it_holds_then_narrows_in_the_quarantine_and_goes_back_after_a_trial(world):
    fleet = world(["t9", "t10"], command='cp "$RINGFENCE_PLAN" deployed.json')
    fleet.wait(4 * HOLD, poison=True)
    assert fleet.moments("rescue")[0] == 1000 + HOLD
    assert (fleet.shards[BAD], read_plan("deployed.json").assignment[BAD]) == ([], ())
    fleet.killed.clear()
    fleet.wait(40 * HOLD, poison=True)
    trials = fleet.moments("trial")
    assert len(trials) == 3
    assert trials[2] - trials[1] > 1.5 * (trials[1] - trials[0])
    assert fleet.killed <= {"t9", "t10"}
    assert [name for name, shard in fleet.shards.items() if not shard] == [BAD]
    fleet.wait(40 * HOLD)
    assert fleet.actions()[-2:] == ["trial", "back"]
    assert read_plan("deployed.json").assignment.to_dict() == SHARDS
    assert not Path("pwned").exists()


@pytest.mark.parametrize("spares", [[], ["t9", "t10"]])
def test_the_first_time_it_goes_back_within_ten_holds(world, spares):
    fleet = world(spares)
    fleet.wait(3 * HOLD, ["t3", "t4"])
    fleet.wait(10 * HOLD)
    assert fleet.actions()[-1] == "back"


def test_it_does_not_go_back_while_the_targets_stay_down(world):
    fleet = world()
    fleet.wait(30 * HOLD, ["t3", "t4"])
    assert fleet.actions() == ["rescue"]


def test_without_a_quarantine_a_relapse_is_met_at_once_and_doubles_the_wait(world):
    fleet = world()
    fleet.wait(45 * HOLD, poison=True)
    backs = fleet.moments("back")
    assert backs[2] - backs[1] > 16 * HOLD > backs[1] - backs[0] > 8 * HOLD
    assert (fleet.shards[BAD], fleet.shards["twin"] != []) == ([], True)


def test_workers_that_are_restarted_and_killed_again_count_as_down(world):
    fleet = world()
    fleet.wait(3 * HOLD, lambda now: [["t3"], [], ["t4"], []][int(now) % 4])
    assert fleet.shards["c"] == []


@pytest.mark.parametrize("seconds", [3, 15])
@pytest.mark.parametrize("waves", ["t9 t1,t2 t3,t4 t5,t6 t7,t8", "t1 t2 t3 t4 t5 t6 t7 t8"])
def test_a_rolling_restart_is_left_alone(world, seconds, waves):
    fleet = world()
    for wave in waves.split():
        fleet.wait(seconds, wave.split(","))
    fleet.wait(2 * HOLD)
    assert fleet.actions() == []


def test_an_incident_soon_after_a_restart_is_only_delayed(world):
    fleet = world()
    fleet.wait(2, ["t8"])
    fleet.wait(3 * HOLD, ["t3", "t4"])
    assert fleet.actions() == ["rescue"]


def with_two_down(**more):
    return vector({name: int(name not in ("t3", "t4")) for name in PLAN.network.targets.names}, **more)


@pytest.mark.parametrize(
    "answer",
    [
        {"status": "error", "error": "no"},
        reply([]),
        with_two_down(moment=4e9, warnings=["store gone"]),
        with_two_down(moment=4e9, isPartial=True),
        with_two_down(moment=1e9),
        vector({"t1": 1, "t2": 1}, moment=4e9),
        "t1 t2 t3 t4 t5 t6",
        "t3 t4 t99",
        '{"status":"success","data":{"resultType":"vector","result":[{"metric":',
    ],
    ids=["failed", "empty", "warned", "partial", "stale", "vanished", "most", "unknown", "cut short"],
)
def test_it_does_nothing_on_a_reply_that_it_cannot_trust(world, answer):
    text = answer if isinstance(answer, str) else json.dumps(answer)
    fleet = world()
    fleet.wait(3 * HOLD, text)
    assert (fleet.actions(), len(fleet.moments("bad-poll", "wait"))) == ([], 1)
    fleet.wait(4 * HOLD, json.dumps(with_two_down(moment=time.time())))
    assert fleet.actions() == ["rescue"]
    fleet.wait(12 * HOLD, text)
    assert fleet.actions() == ["rescue"]


def test_it_polls_a_url(world):
    with serving(lambda _: with_two_down(moment=time.time())) as (url, _):
        fleet = world(source=url)
        fleet.wait(HOLD + 1)
    assert fleet.actions() == ["rescue"]


def test_it_limits_how_often_it_acts(world):
    fleet = world()
    for shard in ["t3 t4", "t5 t6", "t7 t8"] * 4:
        fleet.wait(4 * HOLD, shard.split())
        fleet.wait(6 * HOLD)
    assert MOST_ACTIONS - 1 <= len(fleet.actions()) <= MOST_ACTIONS


def test_a_command_that_fails_is_tried_again_even_after_a_restart(world):
    fleet = world(command="test -e works && echo >> ran")
    fleet.wait(3 * HOLD, ["t3", "t4"])
    assert 2 < len(fleet.moments("command-failed")) < 8
    Path("works").touch()
    fleet.start()
    fleet.wait(2 * HOLD, ["t3", "t4"])
    assert (Path("ran").read_text(), fleet.actions()) == ("\n", ["rescue"])


def test_restarted_after_any_event_it_reaches_the_same_end(world):
    fleet = world(["t9", "t10"])
    for second in range(30 * HOLD):
        actions = len(fleet.actions())
        fleet.wait(1, poison=second < 9 * HOLD)
        if len(fleet.actions()) > actions:
            fleet.start()
    assert fleet.killed <= {"t1", "t2", "t9", "t10"}
    assert (fleet.actions()[-1], fleet.shards) == ("back", SHARDS)


def test_it_takes_up_an_updated_plan(world):
    fleet = world()
    write_plan(Plan(PLAN.network, SHARDS | {"d": ["t9", "t10"]}), "plan.json")
    fleet.loop.follow("plan.json")
    fleet.now = time.time()
    fleet.wait(2 * HOLD, ["t9", "t10"])
    assert fleet.shards["d"] == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--down d -o plan.json", "also an input"),
        ("--down - -o c.json", "standard input"),
        ("--down d -o c.json --every 0", "above 0"),
        ("--down d -o c.json --query up", "--query does not apply"),
        ("--down d -o c.json --quarantine t99", "no target named 't99'"),
        ("--down http://127.0.0.1:1 -o c.json --bearer-token-file none", "Cannot read none"),
    ],
)
def test_a_slip_stops_it_at_the_start(run, options, words):
    write_plan(PLAN, "plan.json")
    assert words in run("watch plan.json", options).err


@contextmanager
def watching(*options):
    command = [sys.executable, "-m", "ringfence", "watch", "plan.json", "--down", "down", "-o", "current.json", "--act"]
    with subprocess.Popen([*command, "--every", "0.05", "--hold", "0.2", *options], stdout=subprocess.PIPE) as process:
        try:
            assert b"start" in process.stdout.readline()
            yield process
        finally:
            process.kill()


def test_only_one_copy_acts_and_it_shows_its_state(run):
    write_plan(PLAN, "plan.json")
    Path("down").write_text("t3\nt4\n")
    with servers.reserved_port() as port, watching("--metrics", str(port)):
        assert "Another watch is acting" in run("watch plan.json --down down -o current.json --act").err

        def page():
            connection = send(port, path="/metrics")
            text = connection.getresponse().read().decode()
            connection.close()
            return text

        servers.eventually(lambda: "ringfence_watch_incident 1.0" in page(), 60)
        assert 'ringfence_watch_events_total{event="rescue"} 1.0' in page()
    Path("down").write_text("")
    with watching():
        servers.eventually(lambda: read_plan("current.json").incident is None)


@pytest.mark.slow
@pytest.mark.parametrize("proxy", ["haproxy", long("envoy")])
def test_the_drill(proxy, tmp_path, monkeypatch):
    tools.program(proxy)
    monkeypatch.setattr(drill, "POISON_UNTIL", 18)
    record = asyncio.run(drill.drill(proxy, tmp_path))
    assert record.needed_workers_killed() == []
    assert all(is_served for moment, _, is_served in record.requests if moment > record.first("back") + 3)
    assert read_plan(tmp_path / "current.json").assignment.to_dict() == drill.SHARDS
    drill.draw(record, proxy, tmp_path / "drill.png")
