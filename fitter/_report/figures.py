"""The report's plots as files."""

from fitter._extraction.record import Extraction


def figure_files(extraction: Extraction, image_format: str) -> dict[str, bytes]:
    return {}
