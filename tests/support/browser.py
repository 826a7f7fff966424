"""Chromium, kept to the site under test."""

import os
import shutil
from contextlib import contextmanager

_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
DESKTOP, PHONE = {"width": 1280, "height": 860}, {"width": 390, "height": 800}


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        path = os.environ.get("CHROMIUM") or shutil.which("chromium")
        yield playwright.chromium.launch(executable_path=path, args=_FLAGS)


def open_page(browser, url, username=None, password=None, *, viewport=DESKTOP, **options):
    """A page, logged in if a user is given. `page.problems` gathers script errors and outside requests."""
    page = browser.new_context(base_url=url, viewport=viewport, **options).new_page()
    page.set_default_timeout(60_000)
    page.problems = problems = []
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on(
        "console", lambda line: problems.append(line.text) if "Content Security Policy" in line.text else None
    )
    page.on(
        "request",
        lambda sent: None if sent.url.startswith((url, "blob:", "data:")) else problems.append(sent.url),
    )
    if username:
        page.goto("/login/")
        page.fill("[name=username]", username)
        page.fill("[name=password]", password)
        page.click("button.primary")
        page.wait_for_selector(".sidebar")
    return page


def wait_for_charts(page):
    for holder in page.locator("[data-chart]").all():
        holder.locator(".main-svg").first.wait_for(state="attached")
