"""What to ask a server for, and how to be let in."""

from collections.abc import Sequence
from dataclasses import dataclass

from ringfence.model.arguments import require_positive, require_type
from ringfence.model.settings.fields import Flag, Section, check_fields, setting

TOKEN_VARIABLE = "RINGFENCE_BEARER_TOKEN"
PASSWORD_VARIABLE = "RINGFENCE_BASIC_AUTH"


def require_text(option: str, text: object) -> str:
    return require_type(option, text, str)


def _as_lines(option: str, lines: str | Sequence[str] | None) -> tuple[str, ...]:
    return (lines,) if isinstance(lines, str) else tuple(require_text(option, each) for each in lines or ())


@dataclass(frozen=True, repr=False)  # A header may be a secret.
class Remote:
    query: str | None = setting(
        Flag(
            "PROMQL",
            "The query for a Prometheus URL. $__interval stands for the step. [default: up, for targets' health]",
            Section.SERVER,
            check=require_text,
        )
    )
    http_header: tuple[str, ...] = setting(
        Flag("'NAME: VALUE'", "Such as 'X-Scope-OrgID: ops'; repeat for more.", Section.SERVER, check=_as_lines),
        default=(),
    )
    bearer_token_file: str | None = setting(
        Flag("FILE", f"A file with a token. Or set {TOKEN_VARIABLE}.", Section.SERVER)
    )
    basic_auth_file: str | None = setting(
        Flag("FILE", f"A file with USER:PASSWORD. Or set {PASSWORD_VARIABLE}.", Section.SERVER)
    )
    ca_file: str | None = setting(Flag("FILE", "The certificates to trust. [default: the system's]", Section.SERVER))
    http_timeout: float | None = setting(
        Flag("SECONDS", "The longest wait for one reply. [default: 150]", Section.SERVER, check=require_positive)
    )

    def __post_init__(self) -> None:
        check_fields(self)
