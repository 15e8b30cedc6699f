"""Text in any script, her own language, and the mark on a replaced report."""

import base64
import hashlib
import subprocess

import pytest
import typst
from django.utils import translation

from backend.recordings.models import Recording
from backend.reports import typesetting
from backend.reports.documents import signed_pdf
from backend.reports.models import NextStep
from tests.backend.clinical.test_export import exported
from tests.cast import api_of, browser_of, signed
from tests.needs import lacking

CHINESE, ARABIC, HINDI, EMOJI = "请立即来医院" * 12, "الجنين", "नमस्ते प्रिया", "🙂"


def text_in(pdf):
    return subprocess.run(["pdftotext", "-", "-"], input=pdf, capture_output=True, check=True).stdout.decode()


def sha256(content):
    return hashlib.sha256(content).hexdigest()


@pytest.fixture
def unanalysed(patient):
    """Its report has one page, so it is quick to make."""
    return Recording.objects.create(patient=patient, sha256="0" * 64)


def test_a_name_and_a_message_are_printed_in_any_script(doctor, patient, unanalysed):
    if not {"Noto Sans CJK SC", "Noto Sans Devanagari", "Noto Color Emoji"} <= set(typst.Fonts().families()):
        lacking("install fonts-noto-core, fonts-noto-cjk and fonts-noto-color-emoji")
    patient.name = "王小明"
    patient.save()

    report = signed(doctor, unanalysed, message=f"{CHINESE}\n{ARABIC}\n{HINDI} {EMOJI}")

    text = "".join(text_in(signed_pdf(report)).replace("\u200b", "").split())
    assert [
        words for words in ("王小明", CHINESE, ARABIC, "".join(HINDI.split()), EMOJI) if words not in text
    ] == []
    assert "U+" not in text


@pytest.mark.parametrize("most_probes", [typesetting.MOST_PROBES, 1])
def test_without_a_font_a_character_is_spelled_out_and_the_report_is_signed(
    doctor, unanalysed, monkeypatch, most_probes
):
    own_fonts = typesetting._fonts(of_machine=False)
    monkeypatch.setattr(typesetting, "_fonts", lambda of_machine: own_fonts)
    monkeypatch.setattr(typesetting, "MOST_PROBES", most_probes)

    report = signed(doctor, unanalysed, next_step=NextStep.ATTEND, message="Come 王 now\x07 \ue000 зараз")

    text = " ".join(text_in(signed_pdf(report)).split())
    assert "Come [U+738B] now[U+0007] [U+E000]" in text
    assert ("зараз" if most_probes > 1 else "[U+0437][U+0430]") in text
    assert "given by its Unicode number" in text


def test_her_copy_and_her_trace_are_in_her_language_and_the_signed_file_stays(doctor, patient, recording):
    report = signed(doctor, recording, message="Все гаразд")
    url, hers = f"/reports/{report.pk}/pdf/", browser_of(patient.user)
    assert sha256(hers.get(url).content) == report.pdf_sha256
    assert "Heart rate, bpm" in hers.get(f"/reports/{report.pk}/trace/").getvalue().decode()
    for user in (patient.user, doctor):
        user.language = "uk"
        user.save()

    with translation.override("uk"):
        title, rate, mother = map(translation.gettext, ("Report on a recording", "Heart rate, bpm", "Mother"))
        files = exported(patient)
    text = text_in(hers.get(url).content)
    assert title in text and rate in text and "Все гаразд" in text and "Heart rate" not in text
    assert report.pdf_sha256 in "".join(text.replace("\u200b", "").split())
    assert rate in hers.get(f"/reports/{report.pk}/trace/").getvalue().decode()
    assert mother in hers.get(f"/my/recordings/{recording.pk}/").text.partition("trace-legend")[2]
    signed_ones = [
        hers.get(f"{url}?signed=true"),
        browser_of(doctor).get(url),
        api_of(patient.user).get(f"/api/v1{url}"),
    ]
    assert {sha256(answer.content) for answer in signed_ones} == {report.pdf_sha256}
    copy, original = (content for name, content in files.items() if name.endswith(".pdf"))
    assert title in text_in(copy) and sha256(original) == report.pdf_sha256


def test_a_replaced_report_says_so_on_each_page_wherever_it_is_downloaded(doctor, patient, recording):
    old = signed(doctor, recording, message="All is well.")
    new = signed(doctor, recording, next_step=NextStep.ATTEND, message="Come in.", seen_report_id=old.pk)
    api, files = api_of(doctor), exported(patient)
    name = f"{old.signed_at:%Y-%m-%d}-{old.pk}.pdf"
    binary = api.get(f"/api/fhir/Binary/{old.pk}", headers={"Accept": "application/fhir+json"}).json()

    copies = {
        browser_of(patient.user).get(f"/reports/{old.pk}/pdf/").content,
        api.get(f"/api/v1/reports/{old.pk}/pdf/").content,
        api.get(f"/api/fhir/Binary/{old.pk}", headers={"Accept": "application/pdf"}).content,
        base64.b64decode(binary["data"]),
        files[f"reports/{name}"],
    }

    (pages,) = {tuple(text_in(pdf).split("\f")[:-1]) for pdf in copies}
    assert len(pages) == 2 and all("no longer holds" in page for page in pages)
    assert "All is well." in pages[0]
    as_signed = [
        api.get(f"/api/v1/reports/{old.pk}/pdf/?signed=true").content,
        files[f"reports/as-signed/{name}"],
    ]
    assert set(map(sha256, as_signed)) == {old.pdf_sha256}
    assert sha256(api.get(f"/api/v1/reports/{new.pk}/pdf/").content) == new.pdf_sha256


def test_if_no_copy_can_be_made_she_gets_the_signed_file_but_never_an_unmarked_replaced_one(
    doctor, patient, unanalysed, monkeypatch
):
    old = signed(doctor, unanalysed)
    new = signed(doctor, unanalysed, seen_report_id=old.pk)
    patient.user.language = "uk"
    patient.user.save()
    monkeypatch.setattr(typst, "compile", None)
    hers = browser_of(patient.user)

    assert sha256(hers.get(f"/reports/{new.pk}/pdf/").content) == new.pdf_sha256
    assert hers.get(f"/reports/{old.pk}/pdf/").status_code == 503
    assert str(old.pk) in exported(patient)["MISSING.txt"].decode()
