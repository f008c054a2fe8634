"""The report, as headless Chromium shows it."""

import os
import shutil
from pathlib import Path

import networkx as nx
import pytest
from selenium import webdriver

import epiweave as ew

AWKWARD_NAMES = [
    "</script><script>document.title='ran'</script>",
    "<img src=x onerror=\"document.title='ran'\">",
    r"$\nonsense$ {{ 1 + 1 }}",
    "=1+1",
    "Île-de-France 北京",
]


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    options.add_experimental_option(
        "mobileEmulation", {"deviceMetrics": {"width": 360, "height": 740}}
    )
    for flag in ("gpu", "quic", "background-networking", "component-update", "sync"):
        options.add_argument(f"--disable-{flag}")
    options.add_argument("--headless")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def texts(browser, selector):
    return [element.text for element in browser.find_elements("css selector", selector)]


def open_report(browser):
    """Open the page, and check what must hold for every report."""
    browser.get(Path("out/report.html").resolve().as_uri())
    assert browser.get_log("browser") == []
    assert browser.title != "ran"
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    assert browser.execute_script("return [...document.images].every((i) => i.naturalWidth > 0)")
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert texts(browser, "h2")[-1] == "How the input was read"


def test_forecast_leads_with_the_answer_and_finds_regions(cli, browser, weekly_counts):
    weekly_counts(dict.fromkeys(AWKWARD_NAMES, 0.1)).to_csv("cases.csv")
    cli("forecast", "cases.csv")
    open_report(browser)
    assert "5 regions clearly rising" in texts(browser, ".lead dd")[1]
    assert sorted(texts(browser, ".cards h3")) == sorted(AWKWARD_NAMES)
    assert set(texts(browser, ".trend")) == {"▲ rising"}
    browser.find_element("class name", "search").send_keys("ile-de")
    assert texts(browser, ".cards h3") == ["Île-de-France 北京"]


def test_reconstruction_lists_its_links_as_text(cli, browser):
    run = ew.simulate(nx.path_graph(AWKWARD_NAMES), noise="process", outbreaks=5, seeded_nodes=1)
    for number in range(5):
        run.to_frame().loc[number].to_csv(f"{number}.csv")
    cli("reconstruct", *Path().glob("*.csv"), "--population", 10_000)
    open_report(browser)
    assert texts(browser, ".facts dd")[0].startswith("Estimated.")
    assert set(texts(browser, "#section-3 td.text")) == set(AWKWARD_NAMES)
    assert list(nx.read_graphml("out/network.graphml")) == AWKWARD_NAMES


def test_backtest_shows_the_baselines(cli, browser, weekly_counts):
    weekly_counts(dict.fromkeys(AWKWARD_NAMES, 0.05)).to_csv("cases.csv")
    cli("backtest", "cases.csv", "--origins", 3)
    open_report(browser)
    assert texts(browser, "#section-1 td.text") == ["epiweave", "no links", "random walk"]


def test_3000_regions_fit_in_10_mb_and_come_a_page_at_a_time(cli, browser, weekly_counts):
    weekly_counts({f"County {k}": k * 1e-5 for k in range(3000)}, weeks=40).to_csv("cases.csv")
    cli("forecast", "cases.csv")
    open_report(browser)
    assert Path("out/report.html").stat().st_size < 10e6
    browser.find_element("class name", "more").click()
    assert texts(browser, ".count")[0].startswith("Showing 16 of 3,000")
    browser.find_element("class name", "search").send_keys("county 2999")
    assert texts(browser, ".cards h3") == ["County 2999"]
