"""The page of `view`, in a real browser."""

import json
import re
import shutil

import numpy as np
import pytest

from conerad_cli.core.images.picture import Picture
from conerad_cli.figures.viewer import page
from conerad_cli.place import Place

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
needs_browser = pytest.mark.skipif(not BROWSER, reason="Chromium is not installed, so the page cannot be opened")
WALLS = np.array([[10.0, 34], [-20, 0], [100, 116]])
# Row 0 is at +y, so the value at (x, y, z) is known without asking conerad.
VOLUME = np.random.default_rng(0).random((8, 10, 12)).round(3)
VOLUME[5, 2, 9] = 7
TITLE = """</script><img src=x onerror="alert(1)"> 'a' {{script}} <!--"""


def value_at(x, y, z):
    return VOLUME[int(z - 100) // 2, int(-y) // 2, int(x - 10) // 2]


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=BROWSER)


@pytest.fixture
def opened(browser, tmp_path):
    tab, faults = browser.new_page(viewport={"width": 1400, "height": 900}), []
    path = tmp_path / "page.html"
    tab.on("console", lambda message: message.type != "error" or faults.append(message.text))
    tab.on("pageerror", faults.append)
    tab.on("dialog", faults.append)
    tab.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))

    def open_page(picture, under=None):
        path.write_text(page(picture, title=TITLE, at=None, limits=(0, 7), under=under)[0], "utf-8")
        tab.goto(path.as_uri())
        return tab

    yield open_page
    tab.close()
    assert faults == []


def reading(tab, name="crosshair"):
    return [float(number) for number in re.findall(r"= (-?[\d.e+-]+)", tab.inner_text(f"#{name}"))]


def pixel(tab, panel, across, down):
    """Where on the screen these shares of a panel's image lie."""
    frame, area = tab.locator(f"#{panel}").bounding_box(), json.loads(tab.get_attribute(f"#{panel}", "data-area"))
    return frame["x"] + area["left"] + across * area["width"], frame["y"] + area["top"] + down * area["height"]


def colour(tab, panel, across, down):
    script = """([id, across, down]) => new Promise((done) => requestAnimationFrame(() => {
        const canvas = document.getElementById(id), area = JSON.parse(canvas.dataset.area);
        const x = area.left + across * area.width, y = area.top + down * area.height;
        done([...canvas.getContext("2d").getImageData(x, y, 1, 1).data]);
    }))"""
    return tab.evaluate(script, [panel, across, down])[:3]


@needs_browser
def test_moving_through_a_volume(opened):
    tab = opened(Picture(VOLUME, Place.in_box(WALLS, 2), settings={"<b>": TITLE}))
    assert (
        tab.title() == tab.inner_text("h1") == tab.text_content("#settings dd") == TITLE
        and not tab.locator("img, b").count()
    )
    assert reading(tab) == [29, -5, 111, 7]
    tab.select_option("#colours", "gray")
    assert colour(tab, "xy", 9.5 / 12, 2.5 / 10) == colour(tab, "maximum", 9.5 / 12, 2.5 / 10) == [255] * 3

    tab.mouse.click(*pixel(tab, "xy", 2.5 / 12, 7.5 / 10))
    assert reading(tab) == [15, -15, 111, value_at(15, -15, 111)]
    tab.mouse.wheel(0, 100)
    tab.locator("#crosshair", has_text="z = 109").wait_for()
    for key in ("ArrowRight", "ArrowUp", "PageDown"):
        tab.keyboard.press(key)
    assert reading(tab) == [17, -13, 107, value_at(17, -13, 107)]
    tab.mouse.move(*pixel(tab, "yz", 0.5 / 10, 0.5 / 8))
    assert reading(tab, "pointer") == [17, -19, 115, value_at(17, -19, 115)]
    tab.fill("#high", "1")
    assert colour(tab, "yz", 0.5 / 10, 0.5 / 8)[0] == pytest.approx(255 * value_at(17, -19, 115), abs=2)
    tab.mouse.click(*pixel(tab, "maximum", 9.5 / 12, 2.5 / 10))
    assert reading(tab) == [29, -5, 111, 7]
    tab.set_viewport_size({"width": 360, "height": 700})
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360


@needs_browser
def test_an_overlay_and_a_stack(opened):
    ramp = np.broadcast_to(np.arange(12.0), (8, 10, 12))
    tab = opened(Picture(VOLUME, Place.in_box(WALLS, 2)), Picture(ramp, Place.in_box(WALLS, 2)))
    tab.fill("#opacity", "0")
    assert colour(tab, "xz", 0.02, 0.9)[0] < 10 and colour(tab, "xz", 0.98, 0.9)[0] > 245
    tab = opened(Picture(VOLUME, stack=True))
    tab.fill("#frame", "1")
    tab.mouse.click(*pixel(tab, "plane", 0.5 / 12, 0.5 / 10))
    assert reading(tab)[-1] == VOLUME[1, 0, 0] and tab.inner_text("#frame-name") == "slice 1"


@needs_browser
def test_the_sky_and_a_large_volume(opened):
    tab = opened(Picture(VOLUME[5, :6], Place.on_sky(6, "camera")))
    assert reading(tab) == [75, 270, 7]
    large = np.random.default_rng(0).random((128, 128, 128))
    large[100, 20, 30] = 7
    assert reading(opened(Picture(large, Place(1, (0, 0, 0))))) == [-33.5, 43.5, 36.5, 7]


def test_a_page_is_small_enough_to_mail():
    for side, is_reduced in [(128, False), (150, True)]:
        text, notices = page(
            Picture(np.random.default_rng(0).random((side,) * 3)), title="a", at=None, limits=(0, 1), under=None
        )
        assert len(text) < 6e6 and bool(notices) == is_reduced


@needs_browser
def test_sliders_keys_and_a_trackpad(opened):
    tab = opened(Picture(VOLUME, Place.in_box(WALLS, 2)))
    tab.mouse.move(*pixel(tab, "xy", 0.3, 0.35))
    before = reading(tab, "pointer")
    tab.keyboard.press("PageDown")
    *place, value = reading(tab, "pointer")
    assert place[2] == before[2] - 2 and value == pytest.approx(value_at(*place))
    for _ in range(20):
        tab.mouse.wheel(0, 5)
    tab.wait_for_timeout(200)
    assert reading(tab)[2] == place[2] - 4
    tab.click("#slice-z", position={"x": 2, "y": 8})
    x, _, z, _ = reading(tab)
    tab.keyboard.press("ArrowLeft")
    assert z == 101 and reading(tab)[0::2] == [x - 2, 101]


@needs_browser
def test_a_blank_end_of_the_range_is_automatic(opened):
    tab = opened(Picture(VOLUME, Place.in_box(WALLS, 2)))
    usual = colour(tab, "xy", 0.3, 0.35)
    tab.fill("#high", "1")
    narrow = colour(tab, "xy", 0.3, 0.35)
    tab.fill("#low", "")
    assert colour(tab, "xy", 0.3, 0.35) == narrow != usual


@needs_browser
def test_the_picture_stays_put_and_every_axis_has_ticks(opened):
    tab = opened(Picture(VOLUME, Place.in_box(WALLS, 2), label="relative activity of a very long name"))
    tab.set_viewport_size({"width": 700, "height": 900})
    tab.wait_for_timeout(100)
    before = tab.locator("#xy").bounding_box()
    tab.mouse.move(*pixel(tab, "xy", 0.3, 0.35))
    assert reading(tab, "pointer") and tab.locator("#xy").bounding_box() == before
    assert tab.evaluate(
        "[[101, 119, 30], [-9, 9, 20], [90, -90, 200], [0.31, 0.49, 5]].every((a) => ticks(...a).length > 1)"
    )


@needs_browser
def test_a_swipe_scrolls_and_a_tap_points(browser, tmp_path):
    (tmp_path / "a.html").write_text(page(Picture(VOLUME), title="a", at=None, limits=(0, 7), under=None)[0], "utf-8")
    phone = browser.new_context(viewport={"width": 390, "height": 700}, has_touch=True, is_mobile=True)
    tab = phone.new_page()
    tab.goto((tmp_path / "a.html").as_uri())
    before, (x, y), touch = reading(tab), pixel(tab, "xy", 0.2, 0.8), phone.new_cdp_session(tab)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 10, "touchEnd"]):
        points = [] if kind == "touchEnd" else [{"x": x, "y": y - 20 * step}]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        tab.wait_for_timeout(40)
    assert (
        tab.evaluate("scrollY") > 100 and reading(tab) == before and tab.locator("#readings").bounding_box()["y"] >= 0
    )
    tab.reload()
    tab.evaluate("scrollTo(0, 0)")
    tab.touchscreen.tap(*pixel(tab, "xy", 0.2, 0.8))
    tab.wait_for_timeout(100)
    assert reading(tab) != before
    phone.close()


@needs_browser
def test_a_galactic_map_has_latitudes_and_gaps_have_no_value(opened):
    sky = np.zeros((18, 36))
    sky[2, 9] = 5
    tab = opened(Picture(sky, Place.on_sky(18, "galactic")))
    assert tab.inner_text("#crosshair") == "latitude = 65 degrees, longitude = 90 degrees; value = 5"
    tab = opened(Picture(np.where(np.arange(18)[:, None] < 9, sky, np.nan), spacing="sine"))
    tab.mouse.move(*pixel(tab, "plane", 0.5, 0.8))
    assert tab.inner_text("#pointer").endswith("not measured")


@needs_browser
def test_the_image_below_has_a_window(opened):
    place = Place.in_box(WALLS, 2)
    tab = opened(Picture(VOLUME * (VOLUME > 1), place), Picture(np.full(VOLUME.shape, 40.0) + (VOLUME > 1), place))
    tab.fill("#under-low", "-160")
    tab.fill("#under-high", "240")
    assert colour(tab, "xy", 0.2, 0.8) == pytest.approx([128] * 3, abs=2)
