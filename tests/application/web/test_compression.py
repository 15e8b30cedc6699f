import gzip

import pytest
from django.urls import reverse

from tests.cast import browser_of, uploaded

GZIP = {"Accept-Encoding": "gzip, br"}


def test_a_page_is_compressed_to_a_size_that_varies(doctor):
    browser = browser_of(doctor)

    pages = [browser.get(reverse("worklist"), headers=GZIP) for _ in range(5)]

    assert b"</html>" in gzip.decompress(pages[0].content)
    assert len(pages[0].content) < len(browser.get(reverse("worklist")).content) / 2
    assert len({len(page.content) for page in pages}) > 1


@pytest.mark.parametrize(("route", "site"), [("worklist", "cross-site"), ("account", "same-origin")])
def test_what_another_site_asks_for_and_pages_with_secrets_are_not(doctor, route, site):
    page = browser_of(doctor).get(reverse(route), headers=GZIP | {"Sec-Fetch-Site": site})

    assert (page.status_code, page.get("Content-Encoding")) == (200, None)


def test_a_download_keeps_its_length_and_its_ranges(doctor, patient, edf):
    url = reverse("file-download", args=[uploaded(patient, edf).files.get().pk])

    part = browser_of(doctor).get(url, headers=GZIP | {"Range": "bytes=0-999"})

    assert (part.status_code, part.getvalue()) == (206, edf[:1000])
