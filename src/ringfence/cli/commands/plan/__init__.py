"""The commands that make a plan, or its inputs."""
