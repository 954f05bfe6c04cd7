"""How a file is refused: with the cause, and then what to do about it."""

from fitter._base.errors import InputError

EXPORT_AGAIN = "copy or export the file again"
REMEASURE = "check the instrument's range and connections, and measure again"
CORRECT_LINE = "correct that line, or delete it"
CORRECT_HEADER = "correct the header, or export the file again"


def refusal(cause: str, remedy: str, line: int | None = None, file: str | None = None) -> InputError:
    """The error for a file that cannot be used: the cause, then the remedy. `load` adds the file's name."""
    return InputError(f"{cause}; {remedy}", file, line)


def stating(heading: str, meaning: str) -> str:
    """The entry of a project file that gives a column its meaning."""
    return f'columns = {{ "{heading}" = "{meaning}" }}'
