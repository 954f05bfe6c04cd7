"""The report as one HTML file."""

import html

from fitter._extraction.record import Extraction


def report_html(extraction: Extraction) -> str:
    return f"<!doctype html><pre>{html.escape(extraction.result.card())}</pre>"
