"""Help in groups, with the common options first, and advice when an option is mistyped."""

from itertools import groupby
from operator import attrgetter
from typing import Any

from typer import BadParameter
from typer.core import TyperCommand, TyperGroup

from ringfence.model.settings.fields import Section
from ringfence.report.terms import Terms

_FEWEST_TO_GROUP = 11  # Parameters. Fewer are taken in at a glance.
_NUMBERS = {
    "SECONDS": "Give a plain number of seconds, such as 300.",
    "PERIODS": "Give a plain number of the history's periods, such as 28.",
    "X": "Give a multiple, such as 1.25.",
    "P": "Give a probability, such as 0.001.",
}
_EVERYDAY = Terms("tenant", "worker")  # Help comes before any table, so it has the words that most users have.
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

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(_EVERYDAY(self.help or ""))

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        formatter.write_paragraph()
        formatter.write_text("Tenants are also called access points, and workers targets.")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        is_grouped = len(parameters) >= _FEWEST_TO_GROUP
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", *Section)}
        for parameter in parameters:
            if (record := parameter.get_help_record(ctx)) is None:
                continue
            if parameter.param_type_name == "argument":
                sections["Arguments"].append((str(parameter.metavar), _EVERYDAY(record[1])))
            else:
                own_section = getattr(parameter, "rich_help_panel", None) if is_grouped else None
                sections[own_section or Section.COMMON].append((record[0], _EVERYDAY(record[1])))
        for title, records in sections.items():
            if records:
                with formatter.section(_EVERYDAY(title)):
                    formatter.write_dl(records)


class GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, commands in groupby(self.commands.values(), key=attrgetter("rich_help_panel")):
            with formatter.section(title):
                formatter.write_dl([(str(each.name).ljust(width), _EVERYDAY(each.help or "")) for each in commands])
