"""The `nzdispatch` command. Each command imports its own work, so that start-up stays quick."""

from nzdispatch.cli.app import cli, main

__all__ = ["cli", "main"]
