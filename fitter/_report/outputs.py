"""The files that an extraction writes."""

from fitter._extraction.record import Extraction
from fitter._report.html import report_html

IMAGE_FORMATS = ("png", "svg", "pdf")


def output_files(
    extraction: Extraction, plots: str | None = None, plotly_at: str | None = None
) -> dict[str, str | bytes]:
    """The content of each file that an extraction writes, by its path in the output folder.

    `plots` is one of `IMAGE_FORMATS`, and adds each plot as an image. `plotly_at` makes the report use a
    shared copy of Plotly at that relative address.
    """
    figures = {}
    if plots:
        from fitter._report.figures import figure_files  # Matplotlib is slow to import

        figures = figure_files(extraction, plots)
    return {
        **{f"plots/{name}": image for name, image in figures.items()},
        "model.lib": extraction.result.card(),
        "report.html": report_html(extraction, plotly_at),
        "result.json": extraction.result.to_json(),
    }
