"""Envoy's statistics: none, or each tenant's requests and each target's health."""

from ringfence.deploy.proxies.envoy.sections import Section, address
from ringfence.deploy.proxies.proxy import Tenant
from ringfence.deploy.proxies.scraping import ENVOY
from ringfence.deploy.text.addresses import Endpoint
from ringfence.model.labels import TENANT_PREFIX

NONE: Section = {"stats_config": {"stats_matcher": {"reject_all": True}}}
"""Nothing could read them, and they take memory."""

_OF_A_TENANT = rf"^(?:cluster|tcp)\.({TENANT_PREFIX}(.*)\.)(?:upstream_rq_total|downstream_cx_total)$"
_OF_A_TARGET = r"^cluster\.ringfence\.endpoint\..*\.healthy$"


def published_at(metrics: Endpoint) -> Section:
    """The rest of the administrative interface is shut. The usual tags would cut a name at its first dot."""
    patterns = [{"safe_regex": {"regex": each}} for each in (_OF_A_TENANT, _OF_A_TARGET)]
    return {
        "admin": {"address": address(metrics), "allow_paths": [{"exact": ENVOY.path}]},
        "stats_config": {
            "use_all_default_tags": False,
            "stats_tags": [{"tag_name": "tenant", "regex": _OF_A_TENANT}],
            "stats_matcher": {"inclusion_list": {"patterns": patterns}},
        },
    }


def name_of(tenant: Tenant) -> str:
    """Its own, unless Envoy would change that."""
    name = tenant.name
    is_kept = name and ":" not in name and ".." not in name and not name.endswith(".")
    return TENANT_PREFIX + (name if is_kept else tenant.label)
