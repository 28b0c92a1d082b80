"""Help in groups, with the common options first."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

_FIRST = "Options"
_FEWEST_TO_GROUP = 10
_OPTIONS = {
    "Reading your files": "--columns --levels --label --metric-type --incident-columns --incident-kinds",
    "Replanning": "--from --max-moves --max-moves-each --grow-only",
    "When an access point is cut off": "--quorum --tolerate --tolerate-zones --zone-failure",
    "More constraints": "--spread-zones --max-overlap --max-collateral --allow-unassigned --pin --forbid",
    "Scans and logs": "--epss --kev --kev-floor --shared-risk --cowrie --suricata --severity --episode-gap --success",
    "Limits of a proxy": "--timeout --max-connections --max-per-tenant",
    "Tuning": "--algorithm --iterations --seed --threads --scheduler",
    "The paper's methods": "--method --order --samples --error --confidence --buffer --add-probability "
    "--delete-probability",
}
COMMANDS = {
    "Plan": ("plan", "estimate", "sweep"),
    "Check": ("backtest", "evaluate", "explain", "what-if", "report", "stack"),
    "Deploy": ("export", "diff"),
    "Respond to an incident": ("diagnose", "rescue"),
    "Other commands": ("odds", "experiment", "compile"),
}


class GroupedOptions(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        group_of = {flag: title for title, flags in _OPTIONS.items() for flag in flags.split()}
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", _FIRST, *_OPTIONS)}
        for parameter in parameters:
            if (record := parameter.get_help_record(ctx)) is not None:
                title = group_of.get(parameter.opts[0], _FIRST) if len(parameters) >= _FEWEST_TO_GROUP else _FIRST
                sections["Arguments" if parameter.param_type_name == "argument" else title].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


class GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, names in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), self.commands[name].help or "") for name in names])
