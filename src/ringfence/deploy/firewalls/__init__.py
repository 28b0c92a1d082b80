"""The inner ring: each target admits only its own access points."""
