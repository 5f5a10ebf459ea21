import pytest
from output_samples import ODD_IDS, report, solved
from support import browser_page, needs_chromium, write_tables

pytestmark = needs_chromium

IDS = [*ODD_IDS, "</title><script>document.title=1</script>", "long" * 30, *(f"p{at}" for at in range(14))]


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """More than 20 strata, so that they are charted side by side. Each has one possible initial sample in two."""
    folder = tmp_path_factory.mktemp("browser")
    psus = [{"psu": psu, "stratum": name, "probability": 0.5} for name in IDS for psu in (name, f"{name}+")]
    initial = [row | {"selected": int(row["psu"] in IDS)} for row in psus]
    report(solved(write_tables(folder / "input", initial_psus=initial, new_psus=psus)))
    with browser_page() as page:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "report.html").as_uri())
        yield page, requests


def test_report_asks_for_nothing_beyond_its_own_file(opened):
    page, requests = opened
    assert requests == [page.url]


def test_ids_are_shown_as_text(opened):
    page, _ = opened
    assert sorted(page.locator("#continuing tbody th").all_text_contents()) == sorted(IDS)
    assert page.locator("b, r, script").count() == 0


def test_chart_has_a_mark_for_every_stratum(opened):
    page, _ = opened
    assert page.locator(".plot circle").count() == len(IDS)
    assert page.locator(".plot path.expected").evaluate("path => path.getBBox().width") == len(IDS)


def test_every_link_has_its_target(opened):
    page, _ = opened
    found = page.evaluate("[...document.links].map(link => document.querySelectorAll(link.hash).length)")
    assert set(found) == {1}


@pytest.mark.parametrize(("media", "width"), [("screen", 1280), ("screen", 360), ("print", 680)])
def test_page_fits_its_width(opened, media, width):
    page, _ = opened
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == width
