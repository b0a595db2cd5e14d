"""A running `pystanres open`, and a browser on it."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def opened(*arguments, cwd=None):
    """The address that the command prints, and its process."""
    command = [sys.executable, "-m", "pystanres", "open", *map(str, arguments), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=cwd) as process:
        try:
            yield (
                next(found[0] for line in process.stdout if (found := re.search(r"http://\S+", line))),
                process,
            )
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(20)
            finally:
                process.kill()


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
        yield browser


@contextmanager
def page_in(browser):
    """A laptop's page, on which any error in a script is a failure."""
    page, errors = browser.new_page(viewport={"width": 1440, "height": 900}), []
    page.on("pageerror", lambda error: errors.append(error.stack or error))
    try:
        yield page
    finally:
        page.close()
        assert not errors, errors


def settled(page, seconds=120):
    """Wait until no dialog is open and every figure is up to date."""
    from playwright.sync_api import expect

    expect(page.get_by_role("dialog")).to_have_count(0)
    expect(page.get_by_role("status", name="Figures")).to_have_text("Up to date", timeout=1000 * seconds)


def apply(page, fields, verb="Apply"):
    """Fill in the open dialog by its labels, and submit it."""
    dialog = page.get_by_role("dialog")
    for label, value in fields.items():
        field = dialog.get_by_label(label, exact=True).filter(visible=True)
        if value is True:
            field.check()
        elif field.evaluate("node => node.tagName") == "SELECT":
            field.select_option(label=value)
        else:
            field.fill(value)
    dialog.get_by_role("button", name=verb, exact=True).click()
