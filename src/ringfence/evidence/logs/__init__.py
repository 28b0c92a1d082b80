"""Logs of attempts, from Cowrie and Suricata."""
