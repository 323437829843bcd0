"""The exported map, in a real browser at a phone's size."""

import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.common.actions.pointer_input import PointerInput
from selenium.webdriver.support.select import Select

import sfn_core as sfn


def installed(*names):
    path = next(filter(None, map(shutil.which, names)), None)
    return path or pytest.skip(f"{names[0]} is not installed")


@pytest.fixture(params=["chromium", "firefox"])
def browser(request):
    if request.param == "chromium":
        options = webdriver.ChromeOptions()
        options.binary_location = installed("chromium", "chromium-browser", "google-chrome")
        for argument in ("--headless=new", "--no-sandbox", "--disable-dev-shm-usage"):
            options.add_argument(argument)
        options.add_experimental_option("mobileEmulation", {"deviceMetrics": {"width": 390, "height": 760}})
        driver = webdriver.Chrome(options, webdriver.ChromeService(installed("chromedriver")))
    else:
        options = webdriver.FirefoxOptions()
        options.binary_location = installed("firefox", "firefox-esr")
        options.add_argument("-headless")
        driver = webdriver.Firefox(options, webdriver.FirefoxService(installed("geckodriver")))
        driver.set_window_size(390, 850)
    yield driver
    driver.quit()


def touch(browser, *paths):
    """Put a finger down at the start of each path, move them together, and lift them."""
    left, top = (browser.find_element("id", "map").location[axis] for axis in "xy")
    actions = ActionBuilder(browser, mouse=PointerInput("touch", "finger 0"))
    fingers = [
        *actions.pointer_inputs,
        *(actions.add_pointer_input("touch", f"finger {k}") for k in range(1, len(paths))),
    ]
    for finger, path in zip(fingers, paths, strict=True):
        for step, (x, y) in enumerate(path):
            finger.create_pointer_move(50, round(left + x), round(top + y))
            if not step:
                finger.create_pointer_down(button=0)
        finger.create_pointer_up(0)
    actions.perform()


def test_it_works_by_touch_and_says_what_it_shows(browser, tmp_path):
    network = sfn.generate("molise", 12, 5)
    km = network.data["station_km"].values.copy()
    km[1] = km[0]
    names = ["<b>Twin</b>", "Other twin", *network.data["station_name"].values[2:]]
    data = network.data.assign(station_km=(("station", "axis"), km), station_name=("station", names))
    plan = sfn.Result.from_plan(
        sfn.Instance(data, network.metadata), network.power_levels_w[:, 5] * ([1] * 9 + [0] * 3)
    )
    browser.get(sfn.plots.interactive_map(plan).save(tmp_path / "map.html").as_uri())

    def text(name):
        return browser.find_element("id", name).text

    def script(expression):
        return browser.execute_script("return window.eval(arguments[0])", expression)  # in the page's own scope

    assert all(word in text("title") for word in ("Det", "95.0%", "misses its goal", "as predicted"))
    assert "worst case" not in text("title")
    assert f"leaves out {network.population[~plan.evaluation.covered].sum():,.0f} people" in text("title")
    assert script("document.documentElement.scrollWidth") <= script("innerWidth") <= 500
    assert "off" in text("circles") and " W" in text("circles")

    touch(browser, [script("toScreen(data.stations[0])")])
    assert "<b>Twin</b>" in text("info") and "Other twin" in text("info")
    circles = script("stationCircles()")
    assert len({(x, y) for _, x, y, _ in circles}) == 12
    towns = script("townLabels(stationCircles())")
    assert towns and not [
        town
        for town, left, base, width in towns
        for _, x, y, _ in circles
        if left < x < left + width and base - 11 < y < base
    ]

    before = script("zoom")
    touch(browser, [(150, 200), (125, 200), (100, 200)], [(200, 200), (225, 200), (250, 200)])
    assert (zoom := script("zoom")) == pytest.approx(3 * before, rel=0.05)
    Select(browser.find_element("id", "layer")).select_by_visible_text("Best server")
    script("document.body.style.height = '600px'")
    browser.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")
    assert script("zoom") == zoom

    browser.find_element("tag name", "summary").send_keys(" ")
    assert text("stations").startswith("9 of 12 stations on air") and text("stations").count(" W") == 9
