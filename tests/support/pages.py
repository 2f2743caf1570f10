"""A real browser, and `stillbeam serve` as a user starts it."""

import re
import subprocess
from contextlib import contextmanager

import pytest

from tests.support.basics import STILLBEAM, need

PATIENCE = 120_000  # ms
DESKTOP, PHONE = {"width": 1360, "height": 900}, {"width": 390, "height": 844}


@contextmanager
def running_chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # No name resolves, as on a workboat.
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=need("chromium"), args=[offline])
        yield browser
        browser.close()


@contextmanager
def serving(database, *options):
    """Gives the page's address."""
    command = [*STILLBEAM, "serve", "--database", str(database), "--port", "0", *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"https?://\S+", process.stdout.readline())[0]
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.fixture(scope="module")
def chromium():
    """For one module only: while Playwright runs, no other test in the process can start an event loop."""
    with running_chromium() as browser:
        yield browser


@pytest.fixture
def page(chromium):
    """A tab far from UTC. The test fails if a script does, or if anything is asked of another host."""
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE)
    with chromium.new_context(viewport=DESKTOP, timezone_id="Asia/Kathmandu") as context:
        context.set_default_timeout(PATIENCE)
        tab, faults, asked = context.new_page(), [], []
        tab.on("pageerror", faults.append)
        tab.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        tab.on("request", lambda request: asked.append(request.url))
        yield tab
    assert not faults
    assert not [url for url in asked if not re.match(r"(blob:)?http://127\.0\.0\.1:|data:", url)]
