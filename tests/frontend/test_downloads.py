import hashlib
from pathlib import Path

import pytest
from django.core.files.storage import default_storage
from django.urls import reverse

from backend.base.errors import DamagedFileError
from tests.cast import api_of, browser_of, signed, uploaded


@pytest.fixture
def original(patient, edf):
    return uploaded(patient, edf).files.get()


def fetch(doctor, original, method="get", **headers):
    url = reverse("file-download", args=[original.pk])
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return getattr(browser_of(doctor), method)(url, headers=headers)


def test_an_original_comes_whole_with_its_length_and_its_hash_as_its_tag(doctor, original, edf):
    whole, head = fetch(doctor, original), fetch(doctor, original, "head")

    assert (whole.getvalue(), head.getvalue()) == (edf, b"")
    for answer in (whole, head):
        assert (answer["Content-Length"], answer["Accept-Ranges"]) == (str(len(edf)), "bytes")
        assert answer["ETag"] == f'"{hashlib.sha256(edf).hexdigest()}"'
    assert fetch(doctor, original, If_None_Match=whole["ETag"]).status_code == 304
    assert fetch(doctor, original, If_Match='"another"').status_code == 412


def test_any_part_can_be_fetched(doctor, original, edf):
    size = len(edf)
    parts = {"0-0": (0, 1), "5-99": (5, 100), "700-": (700, size), "-9": (size - 9, size)}
    for asked, (start, end) in (parts | {f"3-{size * 2}": (3, size), f"-{size * 2}": (0, size)}).items():
        answer = fetch(doctor, original, Range=f"bytes={asked}", If_Range=f'"{original.sha256}"')

        assert (answer.status_code, answer.getvalue()) == (206, edf[start:end])
        assert answer["Content-Range"] == f"bytes {start}-{end - 1}/{size}"
        assert answer["Content-Length"] == str(end - start)
    for asked in (f"{size}-", "-0"):
        answer = fetch(doctor, original, Range=f"bytes={asked}")
        assert (answer.status_code, answer["Content-Range"]) == (416, f"bytes */{size}")


def test_a_range_of_another_file_or_one_that_makes_no_sense_gives_the_whole(doctor, original, edf):
    answers = [fetch(doctor, original, Range="bytes=5-", If_Range='"another"')]
    answers += [fetch(doctor, original, Range=asked) for asked in ("bytes=9-3", "bytes=0-1,5-6", "rows=1-")]

    assert [(answer.status_code, answer.getvalue()) for answer in answers] == [(200, edf)] * 4


def test_an_original_that_is_cut_short_or_gone_is_not_given_as_if_whole(doctor, original, edf):
    stored = Path(default_storage.path(original.key))
    stored.write_bytes(edf[:-1])
    short = fetch(doctor, original)
    stored.unlink()

    for answer in (short, fetch(doctor, original)):
        assert answer.status_code == 503 and "missing or damaged" in answer.text


def test_a_large_packed_original_is_verified_as_it_is_sent(doctor, recording, edf, monkeypatch):
    monkeypatch.setattr("backend.recordings.originals.MOST_BYTES_VERIFIED_FIRST", 0)
    original = recording.files.get()
    stored = Path(default_storage.path(original.key))
    assert fetch(doctor, original, Range="bytes=9000-").getvalue() == edf[9000:]

    packed = bytearray(stored.read_bytes())
    packed[len(packed) // 2] ^= 1
    stored.write_bytes(packed)

    with pytest.raises(DamagedFileError):
        fetch(doctor, original).getvalue()


def test_a_reports_pdf_can_be_resumed(doctor, recording):
    report, api = signed(doctor, recording), api_of(doctor)

    for url in (f"/api/v1/reports/{report.pk}/pdf/", f"/api/fhir/Binary/{report.pk}"):
        start = api.get(url, headers={"Range": "bytes=0-99"})
        rest = api.get(url, headers={"Range": "bytes=100-", "If-Range": start["ETag"]})

        assert hashlib.sha256(start.content + rest.content).hexdigest() == report.pdf_sha256
