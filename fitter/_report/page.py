"""The frame that a device's report and a wafer's page share: templates, Plotly, and the embedded plots."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import TypedDict

from jinja2 import Environment, PackageLoader, StrictUndefined

from fitter._base.units import engineering
from fitter._report.labels import errors_text, figure_name, size_text, use_name, use_range, use_standing
from fitter._report.screen import Figure, packed


class View(TypedDict):
    """What one choice of the page's selector shows."""

    details: str
    """HTML from a template."""
    tabs: Mapping[str, Sequence[Figure]]


def _percent(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:.2f} %" if value < 100 else f"{value:.0f} %"


TEMPLATES = Environment(
    loader=PackageLoader("fitter._report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
TEMPLATES.filters.update(
    engineering=engineering, percent=_percent, figure_name=figure_name, errors=errors_text
)
TEMPLATES.filters.update(use_name=use_name, use_range=use_range, use_standing=use_standing, size=size_text)


@cache
def plotly_script() -> str:
    """The text of plotly.min.js from the installed Plotly, about 5 MB."""
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def page(
    template: str,
    views: Sequence[View],
    overview: Sequence[Figure],
    plotly_at: str | None = None,
    **context: object,
) -> str:
    """Render an HTML template with `context`, and embed the plots of the `views` and the `overview`.

    `plotly_at` is the relative address of a shared copy of Plotly; without it the page holds its own.
    """
    return TEMPLATES.get_template(template).render(
        embedded=packed({"views": views, "overview": overview}),
        has_overview=bool(overview),
        plotly_at=plotly_at,
        plotly=None if plotly_at else plotly_script(),
        **context,
    )
