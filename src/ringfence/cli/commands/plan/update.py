"""``ringfence update``"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ringfence.cli.console import (
    announcing_compilation,
    open_plan,
    print_json,
    progress_bar,
    reading_aloud,
    say,
    warn_of_unassigned,
    with_flags,
)
from ringfence.cli.options import common as options
from ringfence.cli.options import names
from ringfence.cli.saving import save_plan
from ringfence.files.disk.source import is_url
from ringfence.model.errors import InputError, quoted, refuse_given
from ringfence.model.settings.change import ChangeLimits
from ringfence.model.settings.fields import Section, parse_pairs
from ringfence.model.settings.hints import Hints
from ringfence.model.settings.ring import RingSource
from ringfence.model.settings.search import SearchSettings

if TYPE_CHECKING:
    from ringfence.analysis.update.changes import Changes
    from ringfence.files.reading import Reading
    from ringfence.files.tables.network import Arrivals
    from ringfence.files.tables.outages import Downtime
    from ringfence.model.results import Plan

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json", ".txt")


@dataclass(frozen=True)
class _News:
    add: Annotated[list[str] | None, Option(metavar="A,B|TABLE", help="New access points: names, or a table.")] = None
    remove: Annotated[list[str] | None, Option(metavar="A,B", help="Access points that have left.")] = None
    targets: Annotated[
        str | None, Option(metavar="N|TABLE", help="The new list of targets. Columns that it lacks keep their values.")
    ] = None
    replace: Annotated[
        list[str] | None, Option(metavar="OLD=NEW", help="A target that takes another's place; repeat for more.")
    ] = None
    history: options.HistoryFile = None
    outages: Annotated[
        str | None,
        Option(metavar="FILE|URL", help="Learn the risks from a table of target, start and end, or a range of up."),
    ] = None
    outages_query: Annotated[
        str | None,
        Option(
            metavar="PROMQL",
            help="The query for --outages, where --query is for --history.",
            rich_help_panel=Section.SERVER,
        ),
    ] = None
    output: options.PlanOutput = None


def update(
    plan_file: options.PlanFile,
    news: _News,
    limits: ChangeLimits,
    search: SearchSettings,
    hints: Hints,
    ring: RingSource,
    as_json: options.AsJson = False,
) -> None:
    """Make the next plan from this one, and what has changed."""
    from ringfence.analysis.update.update import update_plan
    from ringfence.files.disk.atomic import check_output
    from ringfence.files.disk.source import collector_paused

    plan = open_plan(plan_file)
    if news.output is not None:  # It may replace the plan, but no other input.
        inputs = [*filter(_is_table, news.add or ()), news.targets, news.history, news.outages, hints.incidents]
        check_output(news.output, filter(None, [*inputs, ring.ring, ring.overrides]))
    with reading_aloud(hints, is_quiet=as_json) as reading:
        changes = _read_changes(plan, news, ring, reading)
    with announcing_compilation(), progress_bar("Searching") as progress:
        result = update_plan(plan, changes, limits, search, progress)
    if news.output is not None:
        save_plan(result.plan, news.output)
    if as_json:
        from ringfence.report.json_output import update_json

        with collector_paused():
            print_json(update_json(result))
    else:
        from ringfence.report.terminal.layout import show
        from ringfence.report.terminal.update import update_sections

        show(update_sections(plan, result, changes.heirs))
        say("Add -o next.json to keep this plan." if news.output is None else f"Wrote {news.output}.")
    for problem in result.broken.values():
        say(f"Warning: With no one moved, {with_flags(problem)}. To mend that, allow some moves with --max-moves.")
    warn_of_unassigned(result.plan)


def _read_changes(plan: "Plan", news: _News, ring: RingSource, reading: "Reading") -> "Changes":
    from ringfence.analysis.update.changes import Changes
    from ringfence.files.history.reader import history_in
    from ringfence.files.rings.reader import next_targets_for

    table = None if news.targets is None else options.count_or_table(news.targets)
    targets = next_targets_for(plan.network, table, ring, reading)
    arrivals = _read_arrivals(news.add or [], reading)
    if news.history is None:
        refuse_given("without --history", label=reading.hints.label)
    else:
        reading.tenants = {*plan.assignment, *(name for each in arrivals for name in each.rows.names)}
    pairs = [pair for text in news.replace or () for pair in parse_pairs("--replace", text)]
    if len(dict(pairs)) < len(pairs):
        raise InputError("--replace names the same old target twice; keep one.")
    return Changes(
        arrivals=arrivals,
        departures=names.access_points(news.remove, plan.network),
        targets=targets,
        heirs=dict(pairs),
        history=None if news.history is None else history_in(news.history, reading),
        downtime=_read_outages(plan, news, reading),
    )


def _is_table(text: str) -> bool:
    """A file that is missing must not become a tenant."""
    return (
        text == "-" or text.lower().endswith(_TABLE_SUFFIXES) or (os.access(text, os.F_OK) and not Path(text).is_dir())
    )


def _read_arrivals(values: list[str], reading: "Reading") -> list["Arrivals"]:
    from ringfence.files.tables.network import read_arrivals

    typed = names.split([each for each in values if not _is_table(each)], ())
    for name in typed:
        if not name or typed.count(name) > 1:
            raise InputError(f"--add has {f'{quoted(name)} twice' if name else 'an empty name'}; correct it.")
    return [read_arrivals(each, reading) for each in [*filter(_is_table, values), *([typed] if typed else [])]]


def _read_outages(plan: "Plan", news: _News, reading: "Reading") -> "Downtime | None":
    from ringfence.files.tables.outages import read_outages

    if not is_url(news.outages):
        refuse_given("unless --outages is a URL", outages_query=news.outages_query)
    if news.outages is None:
        return None
    if is_url(news.history):  # Then --query and --step are the history's.
        return read_outages(news.outages, plan.network.targets, reading, news.outages_query, None)
    if news.outages_query is not None:
        refuse_given("beside --outages-query, unless --history is a URL", query=reading.hints.query)
    hints = reading.hints
    return read_outages(news.outages, plan.network.targets, reading, news.outages_query or hints.query, hints.step)
