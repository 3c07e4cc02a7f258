import base64
import contextlib
import io
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

import wmfdesign as wd

NAME = '<img src=x onerror="document.title=1"><script>a&b\'{{7}}<!--.png'
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def page():
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser, args=QUIET).new_page(offline=True)
        problems = []
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request))
        yield page
    assert not problems


def downloaded(page):
    with page.expect_download() as download:
        page.click("#download")
    return wd.load_filter(download.value.path())


@pytest.mark.slow
def test_stepping_along_the_front_and_downloading(page, run, noisy):
    wd.write_image(NAME, noisy)
    assert run("design", NAME, "-o", "run", "--generations", 30)[0] == 0
    result = wd.load_result("run")
    page.goto(Path("run/report.html").absolute().as_uri())
    assert page.inner_text("h1").startswith("96x96 uint8")
    assert "onerror" not in page.content()
    assert page.locator("img").count() == 3
    assert page.locator("circle").count() == len(result.filters)
    assert downloaded(page) == result.best

    number = int(result.tradeoff["best"].argmax()) - 1
    page.keyboard.press("ArrowLeft")
    assert page.inner_text("#name") == f"Alternative {number}"
    assert downloaded(page) == result.alternatives[number]
    assert page.locator("rect").count() == len(result.alternatives)
    assert "3x3 median" in page.text_content("#alternatives")

    page.locator("circle").first.dispatch_event("click")
    for key in ("ArrowLeft", "ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft"):
        page.keyboard.press(key)
    chosen = result.filters[2]
    assert page.inner_text("#name") == "Row 2"
    assert downloaded(page) == chosen
    assert [int(cell or 0) for cell in page.locator("#mask td").all_inner_texts()] == chosen.weights.ravel().tolist()
    assert float(page.locator("#scores td").last.inner_text()) == pytest.approx(
        result.front["estimated_mse"][2], rel=1e-3
    )
    shown = Image.open(io.BytesIO(base64.b64decode(page.get_attribute("#after", "src").split(",")[1])))
    assert np.corrcoef(np.ravel(shown), chosen.apply(noisy).ravel())[0, 1] > 0.998

    page.locator("circle").last.click()
    assert page.inner_text("#name") == f"Row {len(result.filters) - 1}"
    page.click("#recommended")
    assert page.inner_text("#name").startswith("Recommended")


@pytest.mark.slow
def test_each_circuit_is_drawn_beside_its_window(page, noisy, tmp_path):
    result = wd.design(noisy, family="circuit", budget=20_000)
    wd.write_report(result, tmp_path / "a.html")
    page.goto((tmp_path / "a.html").as_uri())
    assert page.locator("#graph rect").count() == result.best.operations
    assert "C" in page.inner_text("#mask")
    page.locator("circle").nth(2).dispatch_event("click")
    assert page.locator("#graph rect").count() == result.filters[2].operations
    assert downloaded(page) == result.filters[2]
    assert result.filters[2].formulas[-1] in page.inner_text("#text")


def test_a_smoothing_family_shows_its_alternatives(page, grainy, tmp_path):
    result = wd.design(grainy, family="bilateral")
    wd.write_report(result, tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    assert "sigma_range" in page.inner_text("#text")
    assert downloaded(page) == result.best
    page.keyboard.press("ArrowRight")
    assert downloaded(page) == result.alternatives[result.alternatives.index(result.best) + 1]


@pytest.mark.slow
def test_the_command_exports_the_point_that_was_picked_by_keyboard(page, run, noisy):
    wd.write_image("noisy.png", noisy)
    assert run("design", "noisy.png", "-o", "a run's", "--generations", 10)[0] == 0
    page.goto(Path("a run's/report.html").absolute().as_uri())
    for key in ["Tab"] * 5 + ["End", "Home", "ArrowRight"]:
        page.keyboard.press(key)
    assert page.inner_text("#name") == page.evaluate("document.activeElement.getAttribute('aria-label')") == "Row 1"
    with contextlib.chdir("a run's"):
        assert run(*shlex.split(page.inner_text("#command"))[1:])[0] == 0
    exported = runpy.run_path("a run's/filter_row_1.py")["apply"]
    np.testing.assert_array_equal(exported(noisy), wd.load_result("a run's").filters[1].apply(noisy))

    wd.write_report(wd.design(noisy, generations=5), "a run's/other.html")
    page.goto(Path("a run's/other.html").absolute().as_uri())
    assert page.inner_text("#command") == "wmfdesign export filter.json -o filter.py"
    assert "download it" in page.inner_text("#use")


@pytest.mark.slow
def test_three_objectives_on_a_narrow_screen(page, noisy, tmp_path):
    def changed(filtered, noisy):
        return np.mean(filtered != noisy)

    changed.__name__ = NAME
    result = wd.design(noisy, objective=["f1f2", changed], regions=2, population=12, generations=3)
    wd.write_report(result, tmp_path / "a.html")
    page.set_viewport_size({"width": 320, "height": 640})
    page.goto((tmp_path / "a.html").as_uri())
    assert page.locator("#mask caption").all_inner_texts() == ["region 0", "region 1"]
    page.select_option("#up", label=NAME)
    heights = page.eval_on_selector_all("circle", "points => points.map(point => -point.cy.baseVal.value)")
    assert np.corrcoef(heights, result.front[NAME])[0, 1] > 0.9999
    assert page.locator("img").count() == 3
    page.locator("circle").last.focus()
    assert downloaded(page) == result.filters[-1]
    page.locator("#front").scroll_into_view_if_needed()
    assert 0 <= page.locator("#after").bounding_box()["y"] < 100
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
