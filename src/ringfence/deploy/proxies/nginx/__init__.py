"""nginx configuration. It has two parts: tables for the http or stream block, and what goes in a server block."""

from collections.abc import Iterable

from ringfence.deploy.proxies.nginx import in_turn, tenant_maps, upstreams
from ringfence.deploy.proxies.nginx.text import block, indented
from ringfence.deploy.proxies.proxy import HEADER_SECONDS, Edge, Parts, Router, Server, Settings, has_names
from ringfence.model.errors import refuse_given, warn

# Its own, because "nginx -t" hands its temporary folders to the user that this file names.
_TEMPORARY_FOLDER = "/var/tmp/ringfence-nginx"
_MODULES_WITH_A_FOLDER = ("client_body", "proxy", "fastcgi", "scgi", "uwsgi")
_SPARE_CONNECTIONS = 2000  # For the listener, the resolver and idle connections to targets.
# Debian has the stream module apart. Where it is built in, the pattern matches nothing.
_DEBIANS_STREAM_MODULE = "include /etc/nginx/modules-enabled/*stream.conf;\n"


def edge(proxy: Edge) -> Parts:
    settings = proxy.settings
    _check_names(settings, proxy.shard)
    method = in_turn if settings.protocol == "http" else upstreams
    tables, server = method.for_edge(proxy)
    return _parts(settings, tables, server)


def router(proxy: Router) -> Parts:
    settings = proxy.settings
    _check_names(settings, proxy.servers())
    method = in_turn if settings.protocol == "http" else upstreams
    tables, server = method.for_router(proxy)
    return _parts(settings, tenant_maps.tables(proxy) + tables, server)


def _check_names(settings: Settings, servers: Iterable[Server]) -> None:
    if settings.protocol != "http":
        refuse_given(f"to `format='nginx'` with `protocol='{settings.protocol}'`", resolver=settings.resolver)
    if has_names(servers) and settings.resolver is None:
        remedy = "Give `resolver` to have it follow DNS." if settings.protocol == "http" else "IP addresses avoid that."
        warn(f"nginx looks the targets' names up only when it loads, and will not start if one is unknown. {remedy}")


def _parts(settings: Settings, tables: str, server: str) -> Parts:
    context = "stream" if settings.protocol == "tcp" else "http"
    if settings.is_fragment:
        return {
            f".{context}.conf": f"# Include this in your {context} block, before any map of your own.\n\n{tables}",
            ".server.conf": f"# Include this in your server block.\n\n{server}",
        }
    listen = f"listen {settings.listen}{' http2' if settings.protocol == 'grpc' else ''};\n"
    body = tables + block("server", f"{listen}\n{server}")
    if context == "stream":
        return {".conf": f"{_stream_module(settings)}{_workers(settings)}stream {{\n{indented(body)}}}\n"}
    return {".conf": f"{_workers(settings)}http {{\n{indented(_http_settings() + body)}}}\n"}


def _stream_module(settings: Settings) -> str:
    if settings.stream_module is None:
        return _DEBIANS_STREAM_MODULE
    return "" if settings.stream_module == "none" else f"load_module {settings.stream_module};\n"


def _workers(settings: Settings) -> str:
    connections = 2 * settings.max_connections + _SPARE_CONNECTIONS  # One to the client and one to the target.
    events = block("events", f"worker_connections {connections};\n")
    return f"worker_processes auto;\nworker_rlimit_nofile {connections};\n\n{events}"


def _http_settings() -> str:
    folders = "".join(f"{module}_temp_path {_TEMPORARY_FOLDER};\n" for module in _MODULES_WITH_A_FOLDER)
    return f"""\
access_log off;
client_max_body_size 0;
client_header_timeout {HEADER_SECONDS}s;
large_client_header_buffers 4 16k;
underscores_in_headers on;
{folders}
"""
