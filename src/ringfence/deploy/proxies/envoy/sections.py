"""The shapes that Envoy's configuration is made of."""

from typing import Any

from ringfence.deploy.text.addresses import Endpoint

Section = dict[str, Any]


def typed(kind: str, **settings: object) -> Section:
    return {"@type": f"type.googleapis.com/envoy.{kind}"} | settings


def extension(name: str, kind: str, **settings: object) -> Section:
    return {"name": name, "typed_config": typed(kind, **settings)}


def address(endpoint: Endpoint) -> Section:
    return {"socket_address": {"address": endpoint.host, "port_value": endpoint.port}}
