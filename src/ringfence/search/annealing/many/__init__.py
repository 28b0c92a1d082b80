"""The engine for any number of targets and the whole model."""
