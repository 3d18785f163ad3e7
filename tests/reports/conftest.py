"""A browser, and results that are solved once."""

import os
import shutil
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime

import pytest

import dhngen
from support import CASES

# Without these, Chromium calls its maker's servers whatever the page does.
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-sync"]


@pytest.fixture(scope="session")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=found, args=[*QUIET, "--disable-component-update"])
        yield chromium
        chromium.close()


@pytest.fixture
def opened(browser):
    """Opens a file. On leaving, the page must have written nothing to the console, and asked for nothing else."""

    @contextmanager
    def open_page(path):
        page, complaints, requests = browser.new_page(offline=True, viewport={"width": 1280, "height": 1100}), [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        yield page
        page.close()
        assert complaints == []
        assert requests == [path.as_uri()]

    return open_page


@pytest.fixture(scope="session")
def plan():
    """Half a day of the case with awkward names and worse ones, with a date. Its plan drains the pipes."""
    network = dhngen.load(CASES / "awkward-names", {"time.horizon_h": 12, "time.final_heat": "free"})
    cheap, dear = network.sources
    network = replace(
        network,
        name="</title></script><img src=x>",
        sources=(replace(cheap, id="_waste"), replace(dear, id=r"$\gas$ </script><!--")),
        time=replace(network.time, start=datetime(2024, 1, 24, 18)),
    )
    return dhngen.solve(network, verify=False)


@pytest.fixture(scope="session")
def page_file(plan, tmp_path_factory):
    return dhngen.report(plan.write(tmp_path_factory.mktemp("plan")), figures="svg")
