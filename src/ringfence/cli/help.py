"""Help in groups, with the common options first, and advice when an option is mistyped."""

from typing import Any

from typer import BadParameter
from typer.core import TyperCommand, TyperGroup

_FIRST = "Options"
_FEWEST_TO_GROUP = 10
_OPTIONS = {
    "Reading your files": "--columns --levels --label --metric-type --incident-columns --incident-kinds",
    "Replanning": "--from --max-moves --max-moves-each --grow-only",
    "When an access point is cut off": "--quorum --tolerate --tolerate-zones",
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
_NUMBERS = {
    "SECONDS": "Give a plain number of seconds, such as 300.",
    "PERIODS": "Give a plain number of the history's periods, such as 28.",
    "X": "Give a multiple, such as 1.25.",
    "P": "Give a probability, such as 0.001.",
}
_OTHER_WORDS = {"--workers": "--targets", "--tenants": "--access-points"}


class GroupedOptions(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except BadParameter as error:
            if error.message and error.param is not None and error.param.metavar in _NUMBERS:
                error.message = _NUMBERS[error.param.metavar]
            raise
        except Exception as error:  # Typer does not export the class for an unknown option.
            meant = _OTHER_WORDS.get(getattr(error, "option_name", ""))
            if any(meant in parameter.opts for parameter in self.params):
                vars(error)["possibilities"] = [meant]
            raise

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Typer would add brackets and types of its own."""
        return ["[OPTIONS]", *(str(each.metavar) for each in self.params if each.param_type_name == "argument")]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        group_of = {flag: title for title, flags in _OPTIONS.items() for flag in flags.split()}
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", _FIRST, *_OPTIONS)}
        for parameter in parameters:
            if (record := parameter.get_help_record(ctx)) is None:
                continue
            if parameter.param_type_name == "argument":
                sections["Arguments"].append((str(parameter.metavar), record[1]))
            else:
                title = group_of.get(parameter.opts[0], _FIRST) if len(parameters) >= _FEWEST_TO_GROUP else _FIRST
                sections[title].append(record)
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
