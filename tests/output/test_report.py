"""The report, as headless Chromium shows it."""

import base64
import os
import re
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from selenium import webdriver
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

import epiweave as ew
from epiweave.data import Places
from epiweave.output.pages._page import Section, write_page
from epiweave.output.views._outlook import Outlook
from epiweave.output.views._region_map import Layer, Links, RegionMap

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
    assert len(texts(browser, ".lead dd")) >= 3


def chosen(browser):
    return texts(browser, ".choice option:checked")[0]


def open_map(browser, **parts):
    """Show five regions in a cross: centre, north, east, south and west. A sixth has no place."""
    latitude, longitude = np.array([[0, 1, 0, -1, 0, np.nan], [0, 0, 1, 0, -1, np.nan]])
    regions = RegionMap(names=[*AWKWARD_NAMES, "lost"], places=Places(latitude, longitude), **parts)
    Path("out").mkdir()
    write_page(Path("out"), "Map", "test", [("a", "b")] * 3, [Section(title="M", regions=regions)])
    open_report(browser)


@pytest.mark.usefixtures("cli")
def test_the_map_is_chosen_from_by_keyboard_and_by_touch(browser):
    sources = sparse.csr_array(([0.7, 0.2], ([2, 2], [2, 1])), shape=(6, 6))
    open_map(browser, links=[Links("link", np.array([[0, 2], [1, 2], [2, 5]]))], sources=sources)
    drawing = browser.find_element("class name", "drawing")
    for key, region in [(Keys.UP, 1), (Keys.UP, 1), (Keys.DOWN, 0), (Keys.LEFT, 4)]:
        drawing.send_keys(key)
        assert chosen(browser) == AWKWARD_NAMES[region]
    browser.find_element("css selector", "[data-region='2']").click()
    assert texts(browser, ".sources li") == [
        *("Within the region\n70.0%", f"{AWKWARD_NAMES[1]}\n20.0%", "Elsewhere\n10.0%")
    ]
    assert browser.find_element("css selector", ".chosen .link").get_attribute("d").count("L") == 2
    assert texts(browser, ".lines li") == ["link (2 of 3)"]
    assert "1 of the regions" in texts(browser, ".note")[0]
    browser.find_element("css selector", ".sources button").send_keys(Keys.ENTER)
    assert chosen(browser) == AWKWARD_NAMES[1]

    width = float(drawing.get_dom_attribute("viewBox").split()[2])
    drawing.send_keys("+")
    assert float(drawing.get_dom_attribute("viewBox").split()[2]) == width / 2


@pytest.mark.usefixtures("cli")
def test_each_layer_colours_the_regions_as_its_legend_says(browser):
    growth = Layer("Growth", np.array([-0.6, 0, 0.2, 3, np.nan, 0]), "change")
    open_map(browser, layers=[Layer("Plan", np.zeros(6), "share"), growth])
    browser.find_elements("css selector", ".layers button")[1].send_keys(Keys.SPACE)
    labels = browser.execute_script("""
        const keys = [...document.querySelectorAll(".colours i")];
        return [...document.querySelectorAll(".land path")].map((area) => keys.find(
            (key) => key.style.backgroundColor === getComputedStyle(area).fill
        ).parentNode.textContent)
    """)
    assert labels[:5] == ["under −50%", "−10% to +10%", "+10% to +33%", "+100% or more", "unknown"]
    assert texts(browser, ".values b") == ["0%", "−60%"]


@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize(("past", "ahead"), [(0, 1), (1, 1), (0, 5), (4000, 400)])
def test_charts_bear_any_length_of_history(browser, past, ahead):
    values = np.arange(past)[:, None] * np.array([1, 0, 0.1, np.nan, 1, 1])
    outlook = Outlook(
        nodes=list("abcdef"),
        names=list("abcdef"),
        past_times=pd.RangeIndex(past),
        past=values,
        recent=min(past, 20),
        latest=np.full(6, np.nan),
        times=pd.RangeIndex(past, past + ahead),
        bands=np.ones((5, ahead, 6)),
        trend=np.zeros(6, int),
    )
    open_map(browser, outlook=outlook)
    assert texts(browser, ".period text")[4] == str(past + ahead - 1)
    if past > 20:
        browser.find_element("css selector", ".history input").send_keys(Keys.HOME)
        assert texts(browser, ".period text")[3] == "0"
    assert browser.get_log("browser") == []


def test_forecast_leads_with_the_answer_and_finds_regions(cli, browser, weekly_counts):
    weekly_counts(dict.fromkeys(AWKWARD_NAMES, 0.1)).to_csv("cases.csv")
    cli("forecast", "cases.csv")
    open_report(browser)
    assert texts(browser, ".lead dd")[2].startswith("5 of 5 regions")
    assert sorted(texts(browser, ".cards h3")) == sorted(AWKWARD_NAMES)
    assert set(texts(browser, ".trend")) == {"▲ likely to rise"}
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


def test_a_fit_to_cases_shows_a_regions_reproduction_number_and_sources(cli, browser):
    run = ew.simulate(seasons="flu", regions=5, years=2)
    run.to_frame().set_axis(AWKWARD_NAMES, axis=1).to_csv("cases.csv")
    run.places.assign(region=AWKWARD_NAMES).to_csv("places.csv", index=False)
    cli("reconstruct", "cases.csv", "--kind", "incidence", "--places", "places.csv")
    open_report(browser)
    fit, name = ew.load("out/model.npz"), AWKWARD_NAMES[1]
    table = fit.reproduction([0.05, 0.5, 0.95])
    low, median, high = table.query("node == @name")["value"].tail(3)
    Select(browser.find_element("class name", "choice")).select_by_visible_text(name)
    assert (
        f"{median:.2f} ({low:.2f} to {high:.2f})" in texts(browser, ".reproduction figcaption")[0]
    )
    assert texts(browser, ".sources li")[0] == f"Within the region\n{1 - fit.imported[name]:.1%}"
    assert not re.search(r"\b(nan|NaN|undefined|null)\b", texts(browser, "body")[0])

    row = pd.read_csv("out/regions.csv").iloc[1]
    assert (row["node"], row["cases"]) == (name, run.to_frame().iloc[:, 1].sum())
    assert row["reproduction_lower_90"] == round(low, 3)
    written = pd.read_csv("out/reproduction.csv", parse_dates=["time"])
    expected = table.round({"value": 3}).replace({"=1+1": "'=1+1"})
    pd.testing.assert_frame_equal(written, expected, check_dtype=False)


def report_invasion(cli, browser, invasion, *options):
    cases, places = invasion(AWKWARD_NAMES)
    cases.to_csv("cases.csv")
    places.to_csv("places.csv", index=False)
    cli("reconstruct", "cases.csv", "--kind", "incidence", *options)
    open_report(browser)
    return cases, ew.load("out/model.npz")


def test_the_map_plays_the_epidemic_by_keyboard(cli, browser, invasion):
    cases, fit = report_invasion(cli, browser, invasion, "--places", "places.csv")
    play, slider = browser.find_elements("css selector", ".player > *")
    assert (play.text, texts(browser, ".drawing .arrows path")) == ("Play", [])

    slider.send_keys(Keys.END)
    routes = fit.spread("2024-03-09").query("cases >= 0.1")
    assert texts(browser, ".moment")[0].startswith(
        f"2024-03-09 to 2024-03-10: {cases.tail(2).sum().sum()} cases. "
        f"Largest route: {routes['source'][0]} to {routes['target'][0]},"
    )
    assert len(texts(browser, ".drawing .arrows path")) == len(routes)
    assert texts(browser, ".layers [aria-pressed=true]") == ["Cases through time"]
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360

    play.send_keys(Keys.SPACE)  # from the end, it starts again
    assert play.text == "Pause"
    WebDriverWait(browser, 20, 0.1).until(lambda _: 0 < int(slider.get_property("value")) < 30)
    play.send_keys(Keys.SPACE)
    assert play.text == "Play"
    slider.send_keys(Keys.END, Keys.LEFT)
    play.click()
    WebDriverWait(browser, 20, 0.1).until(lambda _: play.text == "Play")
    assert slider.get_property("value") == slider.get_property("max")

    play.click()
    browser.find_element("xpath", "//button[.='Risk of a case by 2024-03-17']").click()
    assert (play.text, texts(browser, ".drawing .arrows path")) == ("Play", [])
    Select(browser.find_element("class name", "choice")).select_by_visible_text(AWKWARD_NAMES[1])
    assert f"2024-01-13. Likeliest source: {AWKWARD_NAMES[0]}" in texts(browser, ".remark")[0]
    assert browser.get_log("browser") == []
    assert browser.title != "ran"


def test_without_places_the_largest_routes_are_a_table(cli, browser, invasion):
    _, fit = report_invasion(cli, browser, invasion)
    assert texts(browser, ".player") == []
    cells = browser.find_elements("xpath", "//table[contains(caption, 'in spread.csv')]//td")
    assert [cell.text for cell in cells[:2]] == list(fit.spread().iloc[0, :2])


def test_the_situation_opens_with_the_regions_that_need_attention(cli, browser, weekly_counts):
    counts = weekly_counts(dict.fromkeys(AWKWARD_NAMES, 0), weeks=20)
    counts.iloc[-4:, 1] = [420, 650, 980, 1500]
    counts.to_csv("cases.csv")
    cli("reconstruct", "cases.csv", "--kind", "incidence", "--delay", 9)
    open_report(browser)
    assert texts(browser, ".lead dd")[0].startswith(f"Growing: {AWKWARD_NAMES[1]}.")
    assert texts(browser, "#section-1 dt")[0] == AWKWARD_NAMES[1]

    # One Rt for the region, wherever the page gives it, though its last weeks are provisional.
    assert chosen(browser) == AWKWARD_NAMES[1]
    row = pd.read_csv("out/regions.csv").iloc[1]
    places = ("#section-1 dd", ".values b", ".reproduction figcaption")
    quoted = [float(re.search(r"\d\.\d\d", texts(browser, place)[0])[0]) for place in places]
    assert quoted == pytest.approx([row["reproduction"]] * 3, abs=0.0056)
    assert "little data" in texts(browser, ".reproduction figcaption")[0]


def test_on_paper_nothing_is_cut_off_or_left_to_press(cli, browser, invasion):
    report_invasion(cli, browser, invasion, "--places", "places.csv")
    assert base64.b64decode(browser.print_page()).startswith(b"%PDF")
    paper = {"width": 700, "height": 990, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", paper)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    try:
        controls = browser.find_elements("css selector", "input, nav, .zoom, .play, .more")
        assert [control.is_displayed() for control in controls] == [False] * 7
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 700
        assert browser.execute_script("""return [...document.querySelectorAll(".table")].every(
            (box) => box.scrollHeight <= box.clientHeight && box.scrollWidth <= box.clientWidth)""")
    finally:
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
        phone = paper | {"width": 360, "height": 740, "mobile": True}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)


def test_backtest_shows_the_baselines(cli, browser, weekly_counts):
    weekly_counts(dict.fromkeys(AWKWARD_NAMES, 0.05)).to_csv("cases.csv")
    cli("backtest", "cases.csv", "--origins", 3)
    open_report(browser)
    assert texts(browser, "#section-1 td.text") == ["epiweave", "no links", "random walk"]


@pytest.mark.usefixtures("cli")
def test_3000_regions_fit_in_10_mb_and_come_a_page_at_a_time(browser):
    rng, names = np.random.default_rng(0), [f"County {k}" for k in range(3000)]
    past = rng.poisson(300, (2000, 3000)).astype(float)
    outlook = Outlook(
        nodes=names,
        names=names,
        past_times=pd.RangeIndex(2000),
        past=past,
        recent=16,
        latest=past[-1],
        times=pd.RangeIndex(2000, 2004),
        bands=np.sort(rng.gamma(30, 10, (5, 4, 3000)), axis=0),
        trend=np.zeros(3000, int),
    )
    regions = RegionMap(names=names, places=None, outlook=outlook)
    Path("out").mkdir()
    write_page(Path("out"), "Many", "test", [("a", "b")] * 3, [Section(title="M", regions=regions)])
    open_report(browser)
    assert Path("out/report.html").stat().st_size < 10e6
    browser.find_element("class name", "more").click()
    assert texts(browser, ".count")[0].startswith("Showing 16 of 3,000")
    browser.find_element("class name", "search").send_keys("county 2999")
    assert texts(browser, ".cards h3") == ["County 2999"]
