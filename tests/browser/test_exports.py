import pytest

from duocor.cli.main import main

pytestmark = pytest.mark.browser

MARKUP = "Abd </script><img src=x>"


def test_the_page_of_charts_draws_them_all_and_asks_for_nothing(chromium, tmp_path):
    path, page_path = tmp_path / "<b>&.csv", tmp_path / "page.html"
    main(["simulate", str(path), "--seconds", "19", "--rate", "250", "--leads", "2"])
    path.write_text(path.read_text().replace("Abdomen_1", MARKUP, 1))
    assert main(["analyze", str(path), "--html", str(page_path)]) == 0
    page, requests, errors = chromium.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)

    page.goto(page_path.as_uri())
    page.wait_for_function(
        "() => [...document.querySelectorAll('[data-chart]')].every((chart) => chart.layout)"
    )

    assert page.inner_text("h1") == path.name
    assert f"{MARKUP}, µV" in page.locator(".annotation-text").all_text_contents()
    assert page.locator("#part-0 .scatterlayer path.js-line").count() >= 2
    assert (requests, errors) == ([page_path.as_uri()], [])
    page.close()
