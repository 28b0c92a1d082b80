"""A whole incident behind a real router: the crash, the diagnosis, the rescue and the reload."""

from ringfence import diagnose, export, rescue
from tests.deploy import servers
from tests.deploy.targets import request
from tests.deploy.test_fragments import started

SHARDS = {
    "poisoner": ["t1", "t2", "t3"],
    "small": ["t1", "t2"],
    "smaller": ["t3"],
    "neighbour": ["t3", "t4"],
    "other": ["t4", "t5"],
}


def test_every_tenant_but_the_culprit_is_served_again(rig):
    format = "envoy"  # It reloads when its files change, with no master process to signal.
    plan, port, folder = rig.plan(SHARDS), rig.port(), rig.folder / "own"

    def ask(name, path="/"):
        return request(port, path=path, headers={"X-Tenant": name.encode()}, server_name="localhost")

    def down():
        return [name for name, target in rig.running.items() if not target.is_running]

    def served():
        return {name for name in SHARDS if ask(name) in rig.running}

    export(plan, format, folder, layout="router", fragment=True)
    with (folder / "access.log").open("a") as log, started(format, folder, port, log):
        servers.eventually(lambda: served() == set(SHARDS))
        servers.eventually(lambda: ask("poisoner", "/poison") and len(down()) == 3)
        servers.eventually(lambda: served() == {"neighbour", "other"})

        suspects = diagnose(plan, down()).suspects
        assert next(iter(suspects)) == "poisoner"
        export(rescue(plan, down()).plan, format, folder, layout="router", fragment=True)

        servers.eventually(lambda: served() == set(SHARDS) - {"poisoner"})
        assert ask("poisoner", "/poison") == 503
        assert down() == SHARDS["poisoner"]
