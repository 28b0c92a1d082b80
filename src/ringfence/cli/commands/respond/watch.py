"""``ringfence watch``"""

import math
import time
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

from typer import Option

from ringfence.cli.console import open_plan
from ringfence.cli.options import common as options
from ringfence.cli.options import names
from ringfence.files.disk.source import is_url
from ringfence.model.errors import InputError, refuse_given
from ringfence.model.settings.fields import given_in
from ringfence.model.settings.remote import Remote

_USUAL_TIMEOUT = 20.0  # Seconds. A poll that takes longer is of little use.


@dataclass(frozen=True, kw_only=True)
class _Watching:
    down: Annotated[str, Option(metavar="URL|FILE", help="Prometheus, or a file of the targets that are down.")]
    output: Annotated[str, Option("--output", "-o", metavar="FILE", help="Where the plan in force is kept.")]
    every: Annotated[float, Option(metavar="SECONDS", help="The time between polls.")] = 5.0
    hold: Annotated[float, Option(metavar="SECONDS", help="How long the down targets must stay the same.")] = 30.0
    act: Annotated[
        bool, Option("--act", help="Write plans and run the command. [default: only say what it would do]")
    ] = False
    run: Annotated[
        str | None,
        Option(metavar="COMMAND", help="A shell command that exports $RINGFENCE_PLAN and reloads the proxies."),
    ] = None
    quarantine: names.Quarantine = None
    metrics: Annotated[str | None, Option(metavar="[IP:]PORT", help="Serve its own state to Prometheus.")] = None


def watch(
    plan_file: options.PlanFile,
    watching: _Watching,
    remote: Remote,
    as_json: Annotated[bool, Option("--json", help="Log each event as a JSON object.")] = False,
) -> None:
    """Poll for targets that are down, rescue, and go back afterwards."""
    from ringfence.analysis.incident.rescue import quarantine_of
    from ringfence.analysis.watch.watcher import Watcher
    from ringfence.cli.watching.keeping import plan_in_force, recall, sole_right_to
    from ringfence.cli.watching.loop import Deployment, Loop
    from ringfence.files.prometheus.polls import poll
    from ringfence.files.reading import Reading
    from ringfence.model.settings.hints import Hints

    _check(plan_file, watching, remote)
    first = open_plan(plan_file)
    if first.incident is not None:
        raise InputError(f"{plan_file} is a rescue. Watch the plan from before it, and give this one as -o.")
    targets = first.network.targets
    is_quarantine = quarantine_of(first, names.split(watching.quarantine, targets.position))
    reading = Reading(Hints(**given_in(replace(remote, http_timeout=remote.http_timeout or _USUAL_TIMEOUT))))
    with sole_right_to(watching.output) if watching.act else nullcontext():
        current = plan_in_force(first, watching.output)
        watcher = Watcher(
            first, current, recall(watching.output), is_quarantine, max(watching.hold, watching.every), time.time()
        )
        deployment = Deployment(watching.output, watching.act, watching.run)
        loop = Loop(watcher, partial(poll, watching.down, reading=reading), deployment, as_json)
        with loop.metrics.served_at(watching.metrics):
            mode = "" if watching.act else " Without --act, it writes nothing and runs nothing."
            which = "A rescue" if current.incident else "The first plan"
            loop.log("start", f"{which} is in force, with the fingerprint {current.assignment.fingerprint}.{mode}")
            while True:
                began = time.monotonic()
                loop.follow(plan_file)
                loop.step()
                time.sleep(max(began + watching.every - time.monotonic(), 0))


def _check(plan_file: str, watching: _Watching, remote: Remote) -> None:
    from ringfence.files.disk.atomic import check_output

    if not (0 < watching.every < math.inf and 0 <= watching.hold < math.inf):
        raise InputError("--every takes a number of seconds above 0, and --hold 0 or more.")
    if watching.down == "-":
        raise InputError("--down is read again at each poll, so it cannot be standard input; give a file or a URL.")
    if is_url(watching.down):
        from ringfence.files.web.server import Server

        Server(watching.down, remote)  # So that a slip in the credentials stops it now, and not at 3 a.m.
    else:
        refuse_given("without a URL to read from", **given_in(remote))
    check_output(watching.output, [plan_file, watching.down])
