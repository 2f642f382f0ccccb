import os
import shutil

import pytest

from platoon_wm import api


@pytest.fixture(scope="session")
def small_keys():
    """A short attack that is found, with a small calibration."""
    return {
        "cars": 4,
        "track": "short",
        "duration": 20,
        "attack": "aggressive",
        "attack_start": 10,
        "calibration_runs": 4,
        "threshold_runs": 4,
    }


@pytest.fixture(scope="session")
def attacked_run(small_keys):
    run = api.simulate("platoon", **small_keys)
    assert run.summary["outcome"] == "detection"
    return run


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    webdriver = pytest.importorskip("selenium.webdriver")
    binary, driver = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = "headless no-first-run window-size=1200,2000 disable-gpu disable-quic disable-sync"
    for (
        flag
    ) in f"{flags} disable-dev-shm-usage disable-background-networking disable-component-update".split():
        options.add_argument(f"--{flag}")
    options.add_argument(f"--user-data-dir={tmp_path_factory.mktemp('chromium')}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


class Page:
    """A report, open in the browser."""

    def __init__(self, browser, path):
        self.browser = browser
        browser.get(path.as_uri())

    def __getitem__(self, selector):
        return self.browser.find_element("css selector", selector)

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def evaluate(self, expression):
        return self.browser.execute_script(f"return {expression}")

    def table(self, name):
        """The table's rows, as dictionaries by heading."""
        cells = "[...row.cells].map(cell => cell.textContent)"
        headings, *rows = self.evaluate(f"[...document.getElementById('{name}').rows].map(row => {cells})")
        return [dict(zip(headings, row, strict=True)) for row in rows]


@pytest.fixture
def open_page(chromium):
    """Opens pages, and fails the test on any script error, broken picture or blocked request."""

    def open_(path):
        page = Page(chromium, path)
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        return page

    yield open_
    assert chromium.get_log("browser") == []
