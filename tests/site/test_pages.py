"""Every page, opened once on a phone with everything unfolded."""

import pytest
from visiting import BAD_FORMULAS, BAD_PICTURES, PAGES, PHONE, TOO_WIDE, UNFOLD, Visit

HEAVIEST_PAGE = 5_000_000


@pytest.fixture(scope="module", params=PAGES)
def visit(request, browser, served):
    visit = Visit(browser, served, PHONE)
    visit.open(f"{request.param}.html").evaluate(UNFOLD)
    yield visit
    visit.page.close()


def test_it_loads_without_error_and_asks_no_other_host(visit):
    assert visit.outside == []
    assert visit.errors == []


def test_it_is_light_with_all_that_it_loads(visit, site):
    sizes = {name: (site / name).stat().st_size for name in visit.files}
    assert any(name.endswith(".js") for name in sizes)
    assert sum(sizes.values()) <= HEAVIEST_PAGE, sorted(sizes.items(), key=lambda s: -s[1])[:4]


def test_every_formula_is_set(visit):
    assert visit.page.evaluate(BAD_FORMULAS) == []


def test_every_picture_has_a_caption_and_alt_text(visit):
    assert visit.page.evaluate(BAD_PICTURES) == []


def test_nothing_sticks_out_sideways(visit):
    assert visit.page.evaluate(TOO_WIDE) == []


def test_every_slider_changes_its_picture(visit):
    for slider in visit.page.locator(".sb-slider").all():
        control, pictures, settings = slider.locator("input"), [], []
        for key in ("Home", "End"):
            control.press(key)
            pictures.append(slider.locator("img:visible").get_attribute("src"))
            settings.append(slider.locator(".sb-setting:visible").text_content())
        assert settings[0] != settings[1]
        assert len(set(pictures)) == 2, f"one picture for {settings}"
