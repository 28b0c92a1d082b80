"""Fills the template, and inlines its styles and scripts."""

from base64 import b64encode
from hashlib import sha256
from importlib.resources import files

from ringfence.analysis.explain.report_figures import ReportFigures
from ringfence.model.errors import counted
from ringfence.model.results import loss_of
from ringfence.report import figures as numbers
from ringfence.report import rings, rivals, words
from ringfence.report.overload import on_capacity
from ringfence.report.page import charts
from ringfence.report.page.payload import labels, payload
from ringfence.report.terms import terms_of
from ringfence.version import VERSION

_STYLES = ("page.css", "figures.css")
_SCRIPTS = ("fleet.js", "text.js", "table.js", "scenario.js")
# Room for the most rows that a report holds, at the shortest that names are cut to.
_BYTES_FOR_ACCESS_POINT_NAMES = 2_500_000
_BYTES_FOR_TARGET_NAMES = 300_000


def render(figures: ReportFigures) -> str:
    from jinja2 import Environment, FunctionLoader, StrictUndefined

    environment = Environment(
        loader=FunctionLoader(_source), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(percent=numbers.percent, loss=loss_of, counted=counted, thousands="{:,}".format)
    network = figures.result.network
    names = labels(network.access_points.names, _BYTES_FOR_ACCESS_POINT_NAMES)
    target_names = labels(network.targets.names, _BYTES_FOR_TARGET_NAMES)
    style = "\n".join(map(_source, _STYLES))
    script = "\n".join(map(_source, _SCRIPTS))
    return environment.get_template("page.html").render(
        vars(figures),
        rows=network.access_points,
        own=figures.result.evaluation,
        names=names.texts,
        target_names=target_names.texts,
        names_shortened=names.shortened + target_names.shortened,
        payload=payload(figures, names.texts, target_names.texts),
        style=style,
        script=script,
        policy=f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}; base-uri 'none'; "
        "form-action 'none'",
        has_outage_rule=words.has_a_rule_to_state(network),
        ring=network.ring,
        rings=rings,
        is_drawn=rivals.is_drawn,
        words=words,
        loss_of=loss_of,
        capacity=on_capacity(figures.result, figures.comparison.surge),
        numbers=numbers,
        gain_of=rivals.gain_of,
        headline=rivals.headline_of(figures.result, figures.comparison),
        strongest=rivals.strongest_in(figures.comparison),
        assumption=rivals.on_assumed_risks(figures.result, figures.comparison),
        remarks=rivals.remarks_on(figures.result, figures.comparison),
        rivals=rivals.rivals_in(figures.comparison),
        baselines=figures.comparison.baselines,
        drift=figures.comparison.drift,
        terms=terms_of(figures.result),
        charts=charts,
        version=VERSION,
    )


def _source(name: str) -> str:
    return files("ringfence.report.page").joinpath(name).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"
