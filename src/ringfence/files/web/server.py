"""Requests to one server, with retries, a limit on time and size, and no redirect to any other."""

import logging
import ssl
import time
from collections.abc import Callable, Mapping
from io import BytesIO
from typing import NamedTuple, Self
from urllib.parse import parse_qsl, urlencode, urljoin, urlsplit

import urllib3
from urllib3.exceptions import HTTPError, NewConnectionError, ProtocolError, SSLError

from ringfence.files.disk.source import label_of
from ringfence.files.web.credentials import credentials_for
from ringfence.model.errors import InputError, counted, quoted
from ringfence.model.settings.remote import PASSWORD_VARIABLE, TOKEN_VARIABLE, Remote
from ringfence.version import VERSION

_log = logging.getLogger(__name__)

MAX_REPLY_BYTES = 2**29  # Of all replies for one input, decompressed. 10,000 tenants by 720 periods take a third.
PAUSES = (0.5, 1.0, 2.0, 4.0)
"""Seconds before each retry."""

_USUAL_TIMEOUT = 150.0  # Prometheus gives up on a query after two minutes, and then says why.
_CONNECT_TIMEOUT = 10.0
_LONGEST_PAUSE = 30.0  # Whatever Retry-After asks for.
_MOST_REDIRECTS = 5
_BLOCK_BYTES = 2**20
_LONGEST_QUOTE = 300
_USUAL_PORTS = {"http": 80, "https": 443}


class Reply(NamedTuple):
    status: int
    data: bytes
    headers: Mapping[str, str]


class Server:
    """``label`` is its URL with no credentials. Use it in a ``with`` statement."""

    def __init__(self, url: str, remote: Remote, pauses: tuple[float, ...] | None = None) -> None:
        self.label = label_of(url)
        try:
            self._origin = _origin_of(url)
        except ValueError:
            raise InputError(
                f"{self.label} is no usable URL. Write it like https://host:9090/prefix, and percent-encode a password."
            ) from None
        parts = urlsplit(url)
        self.path = parts.path
        self.parameters = parse_qsl(parts.query)
        self._credentials = credentials_for(parts, remote)
        self._timeout = remote.http_timeout or _USUAL_TIMEOUT
        self._pauses = PAUSES if pauses is None else pauses
        self._bytes_left = MAX_REPLY_BYTES
        self._base = f"{parts.scheme.lower()}://{parts.netloc.rpartition('@')[2]}"
        self._pool = urllib3.PoolManager(ssl_context=self._trusting(remote.ca_file), retries=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.clear()

    def ask(
        self, path: str, form: Mapping[str, str] | None = None, is_final: Callable[[Reply], bool] = lambda _: False
    ) -> Reply:
        """A GET, or the POST of a ``form``. A failure that ``is_final`` is not tried again."""
        for pause in (*self._pauses, None):
            try:
                reply = self._follow(path, form)
            except ProtocolError as error:
                if pause is None:
                    raise self._unreachable(error) from None
                trouble = "broke off"
            except (HTTPError, OSError) as error:
                raise self._unreachable(error) from None
            else:
                if pause is None or not (reply.status == 429 or reply.status >= 500) or is_final(reply):
                    break
                trouble = f"answered {reply.status}"
                asked = reply.headers.get("Retry-After", "")
                pause = min(max(pause, float(asked) if asked.isdecimal() else 0), _LONGEST_PAUSE)
            _log.info("%s %s. Trying again in %g s.", self.label, trouble, pause)
            time.sleep(pause)
        return reply

    def failure(
        self, reply: Reply, reason: str = "", paths: str = "Mimir's queries are under /prometheus."
    ) -> InputError:
        words = self.hidden_in(reason or reply.data.decode(errors="replace")).split()
        said = f" ({quoted(' '.join(words), _LONGEST_QUOTE)})" if words else ""
        advice = ""
        if reply.status in (401, 403):
            advice = f" Check the credentials, as in {TOKEN_VARIABLE} or {PASSWORD_VARIABLE}, and any `http_header`."
        elif reply.status == 404:
            advice = f" Check the URL's path. {paths}"
        return InputError(f"{self.label} answered {reply.status}{said}.{advice}")

    def hidden_in(self, text: str) -> str:
        """A server may echo what it was sent."""
        return self._credentials.hidden_in(text)

    def _trusting(self, ca_file: str | None) -> ssl.SSLContext | None:
        if not self._base.startswith("https"):
            if ca_file is not None:
                raise InputError(f"`ca_file` does not apply to {self.label}, which is not https; change one of them.")
            return None
        try:
            return ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            raise InputError(f"Cannot use {label_of(ca_file or '')} as `ca_file`: {error.strerror}.") from None

    def _follow(self, path: str, form: Mapping[str, str] | None) -> Reply:
        url = self._base + path + (f"{'&' if '?' in path else '?'}{urlencode(self.parameters)}" * bool(self.parameters))
        for _ in range(_MOST_REDIRECTS):
            reply = self._request(url, form)
            if not (300 <= reply.status < 400 and "Location" in reply.headers):
                return reply
            try:
                url = urljoin(url, reply.headers["Location"])
                if _origin_of(url) != self._origin:
                    raise ValueError(url)
            except ValueError:
                place = quoted(self.hidden_in(label_of(url)), _LONGEST_QUOTE)
                raise InputError(
                    f"{self.label} redirects to another server, {place}, which was not asked. If you trust it, give "
                    "its URL."
                ) from None
        raise InputError(f"{self.label} redirects again and again; check the URL.")

    def _request(self, url: str, form: Mapping[str, str] | None) -> Reply:
        started = time.monotonic()
        headers = {"accept": "application/json", "accept-encoding": "gzip", "user-agent": f"ringfence/{VERSION}"}
        if form is not None:
            headers["content-type"] = "application/x-www-form-urlencoded"
        response = self._pool.request(
            "GET" if form is None else "POST",
            url,
            body=None if form is None else urlencode(form),
            headers=headers | self._credentials.headers,
            timeout=urllib3.Timeout(connect=min(self._timeout, _CONNECT_TIMEOUT), read=self._timeout),
            redirect=False,
            preload_content=False,
        )
        content = BytesIO()
        with response:
            while block := response.read1(_BLOCK_BYTES, decode_content=True):
                self._bytes_left -= content.write(block)
                if self._bytes_left < 0:
                    raise InputError(
                        f"{self.label} sent over the limit of {MAX_REPLY_BYTES >> 20:,} MiB. Ask for fewer series, as "
                        "with sum by (...), or for fewer periods."
                    )
                if time.monotonic() - started > self._timeout:
                    raise TimeoutError
        size = counted(content.tell(), "byte")
        _log.debug("%s answered %d, with %s, in %.2f s.", self.label, response.status, size, time.monotonic() - started)
        return Reply(response.status, content.getvalue(), response.headers)

    def _unreachable(self, error: Exception) -> InputError:
        if isinstance(error, SSLError):
            reason = f"{quoted(str(error), _LONGEST_QUOTE)}. If it has a private CA, give `ca_file`"
        elif isinstance(error, NewConnectionError):
            reason = f"{getattr(error.__cause__, 'strerror', 'no connection')}; check the URL"
        elif isinstance(error, TimeoutError | urllib3.exceptions.TimeoutError):
            reason = f"it timed out. `http_timeout` is {self._timeout:g} s"
        else:
            reason = "its reply was cut short or damaged"
        return InputError(f"Cannot read {self.label}: {reason}.")


def _origin_of(url: str) -> tuple[str, str, int]:
    parts = urlsplit(url)
    if not parts.hostname or parts.scheme not in _USUAL_PORTS or "@" in parts.path + parts.fragment:
        raise ValueError
    return parts.scheme, parts.hostname, parts.port or _USUAL_PORTS[parts.scheme]
