"""Frozen records of settings, each field with its flag, help and check. They load no NumPy, so --help is instant."""
