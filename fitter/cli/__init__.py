"""The `hemtfit` command. Each subcommand is a thin call of the Python API."""

from fitter.cli._app import main

__all__ = ["main"]
