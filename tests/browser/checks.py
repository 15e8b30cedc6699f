from axe_playwright_python.sync_playwright import Axe


def assert_usable(page):
    """No serious or critical accessibility finding, and no sideways scrolling on a small phone."""
    page.wait_for_load_state("networkidle")
    found = Axe().run(page).response["violations"]
    serious = [(v["id"], v["nodes"][0]["html"]) for v in found if v["impact"] in ("serious", "critical")]
    assert serious == [], page.url
    size = page.viewport_size
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360, page.url
    page.set_viewport_size(size)


def plotted(page, selector, expression):
    """Return an expression of ``chart``, a Plotly chart, once it is drawn and not loading."""
    page.locator(f'{selector}.js-plotly-plot:not([aria-busy="true"])').wait_for()
    return page.locator(selector).evaluate(f"chart => {expression}")
