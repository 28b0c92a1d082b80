"""The headers that let a request in, and the secrets in them, which no message may show."""

import os
import re
from base64 import b64encode
from typing import NamedTuple
from urllib.parse import SplitResult, parse_qsl, unquote

from ringfence.files.disk.source import name_of, read_source
from ringfence.model.errors import InputError
from ringfence.model.settings.remote import PASSWORD_VARIABLE, TOKEN_VARIABLE, Remote

_HEADER = re.compile(r"([\w-]+) *[:=] *([ -~]+)", re.ASCII)
_TENANT_HEADERS = ("x-scope-orgid", "thanos-tenant")
_SHORTEST_SECRET = 4  # To hide a shorter one would only garble the message.


class Credentials(NamedTuple):
    headers: dict[str, str]
    secrets: list[str]

    def hidden_in(self, text: str) -> str:
        for secret in sorted(self.secrets, key=len, reverse=True):
            if len(secret) >= _SHORTEST_SECRET:
                text = text.replace(secret, "***")
        return text


def credentials_for(url: SplitResult, remote: Remote) -> Credentials:
    headers = {}
    for line in remote.http_header:
        if not (match := _HEADER.fullmatch(line.strip())):
            raise InputError("`http_header` takes a name and a value in ASCII, such as 'X-Scope-OrgID: ops'.")
        headers[match[1].lower()] = match[2]
    secrets = [value.split()[-1] for name, value in headers.items() if name not in _TENANT_HEADERS]
    secrets += [value for _, value in parse_qsl(url.query)]

    token, login = _token_or_login(url, remote, has_header="authorization" in headers)
    if token:
        if not re.fullmatch("[!-~]+", token):
            raise InputError("The bearer token must be one word in ASCII; check where it comes from.")
        headers["authorization"] = f"Bearer {token}"
        secrets.append(token)
    elif login:
        if ":" not in login:
            raise InputError("Basic credentials must be written as USER:PASSWORD; check where they come from.")
        encoded = b64encode(login.encode(errors="surrogateescape")).decode()
        headers["authorization"] = f"Basic {encoded}"
        secrets += [encoded, login.partition(":")[2] or login[:-1]]
    return Credentials(headers, secrets)


def _token_or_login(url: SplitResult, remote: Remote, *, has_header: bool) -> tuple[str, str]:
    """The environment counts only if the command gives no credentials."""
    in_url = "" if url.username is None else f"{unquote(url.username)}:{unquote(url.password or '')}"
    ways = sum(map(bool, [in_url, remote.bearer_token_file, remote.basic_auth_file, has_header]))
    if ways > 1:
        raise InputError("Give credentials in one way: `bearer_token_file`, `basic_auth_file`, a header or the URL.")
    if ways:
        return _secret_in(remote.bearer_token_file), in_url or _secret_in(remote.basic_auth_file)
    token, login = (os.environ.get(name, "").strip() for name in (TOKEN_VARIABLE, PASSWORD_VARIABLE))
    if token and login:
        raise InputError(f"Both {TOKEN_VARIABLE} and {PASSWORD_VARIABLE} are set; unset one.")
    return token, login


def _secret_in(path: str | None) -> str:
    if path is None:
        return ""
    if secret := read_source(path).data.decode("utf-8-sig", "surrogateescape").strip():
        return secret
    raise InputError(f"{name_of(path)} is empty; put the credentials in it.")
