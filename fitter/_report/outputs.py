"""The files that an extraction writes."""

from fitter._extraction.record import Extraction
from fitter._report.figures import figure_files
from fitter._report.html import report_html

IMAGE_FORMATS = ("png", "svg", "pdf")


def output_files(extraction: Extraction, plots: str | None = None) -> dict[str, str | bytes]:
    figures = figure_files(extraction, plots) if plots else {}
    return {
        **{f"plots/{name}": image for name, image in figures.items()},
        "model.lib": extraction.result.card(),
        "report.html": report_html(extraction),
        "result.json": extraction.result.to_json(),
    }
