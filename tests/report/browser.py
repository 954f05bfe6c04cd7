"""Opens pages in headless Chromium, and fails a test whose page logs an error or asks the network for anything."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def chromium():
    """Gives a function that opens a file and waits for its plots."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on the PATH")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program, args=_QUIET) as browser,
    ):

        @contextmanager
        def opened(path):
            faults = []
            with browser.new_context(offline=True) as context:
                page = context.new_page()
                page.set_default_timeout(120_000)
                page.on("console", lambda message: message.type == "error" and faults.append(message.text))
                page.on("pageerror", lambda error: faults.append(str(error)))
                page.on("request", lambda sent: sent.url.startswith("file:") or faults.append(sent.url))
                page.goto(path.as_uri())
                page.wait_for_selector("body[data-drawn]")
                yield page
            assert faults == []

        yield opened


def plotted(page, name, axis="y", plot=0):
    """The numbers of one curve, once the plots of the chosen view are drawn."""
    page.wait_for_selector("#plots[aria-busy=false]")
    script = "(plot, [name, axis]) => plot.data.find((trace) => trace.name === name)[axis]"
    return page.locator("#plots .plot").nth(plot).evaluate(script, [name, axis])


def open_tab(page, title):
    page.get_by_role("button", name=title).click()
    page.wait_for_selector("#plots[aria-busy=false]")
