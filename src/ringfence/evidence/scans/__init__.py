"""Vulnerability scans, and the catalogues that score their findings."""
