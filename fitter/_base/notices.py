"""Warnings of the commands that give no result to hold them."""

import logging

LOGGER = logging.getLogger("hemtfit")


def warn(text: str) -> None:
    """Log a warning. Python prints it on standard error, unless the caller has set up logging."""
    LOGGER.warning("warning: %s", text)
