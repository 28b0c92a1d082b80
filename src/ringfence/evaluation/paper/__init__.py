"""The paper's evaluation methods."""
