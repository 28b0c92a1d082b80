"""From a plan to proxy and firewall configuration."""
