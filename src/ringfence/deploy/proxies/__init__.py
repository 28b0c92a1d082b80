"""Configuration for HAProxy, nginx and Envoy."""
