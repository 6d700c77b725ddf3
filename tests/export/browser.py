import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on PATH")
    with sync_playwright() as playwright:
        # The last flag lets the tests read the pixels of a video from a file.
        flags = [*OFFLINE, "--disable-gpu", "--disable-quic", "--allow-file-access-from-files"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags).new_context()
