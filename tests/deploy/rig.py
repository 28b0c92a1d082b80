"""A plan with its targets running, behind real proxies."""

from ringfence import AccessPoints, Network, Plan, Targets, export
from tests.deploy import servers, targets


class Rig:
    def __init__(self, stack, folder):
        self.stack, self.folder, self.ports, self.running = stack, folder, {}, {}

    def port(self):
        return self.stack.enter_context(servers.reserved_port())

    def plan(self, shards, host="127.0.0.1", start=True, **options):
        """``host`` may have a gap for the target's name."""
        for name in sorted({target for shard in shards.values() for target in shard} - self.ports.keys()):
            self.ports[name] = self.port()
            if start:
                self.running[name] = targets.Target(name, self.ports[name], **options)
                self.stack.callback(self.running[name].stop)
        addresses = [f"{host.format(name)}:{port}" for name, port in self.ports.items()]
        return Plan(Network(AccessPoints(shards, 0.01), Targets(self.ports, address=addresses)), shards)

    def proxy(self, plan, format, name="", **options):
        """The port of a router, or of the edge proxy of ``name``."""
        port = self.port()
        if not name:
            header = {} if options.get("protocol") == "tcp" else {"header": "X-Scope-OrgID"}
            options = {"layout": "router"} | header | options
        files = export(plan, format, self.folder / str(port), listen=f"127.0.0.1:{port}", **options).files
        self.stack.enter_context(servers.proxy(format, self.folder / str(port) / files[name], port))
        return port

    def requests_to(self, path):
        return sum(len(target.seen(path)) for target in self.running.values())
