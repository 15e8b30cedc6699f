import csv
import io
import json
import re
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pyedflib
import pytest
import wfdb
from django.utils import timezone

from backend.audit.models import AuditEntry
from backend.care.models.observations import Reading
from backend.patients.models import Pregnancy
from backend.recordings.models import Recording
from backend.recordings.worker import signals_of
from backend.reports.models import Correction, Mark
from frontend.exports.files import Format
from tests.backend.recordings.test_withdrawing import withdrawn
from tests.cast import analysed, browser_of, enrolled, uploaded
from tests.chest import chest_edf
from tests.downloading import downloaded
from tests.pulses import cuffed, recorded
from tests.results import stored_json
from tests.unpacking import every_text


def export(doctor, recording, format, **fields):
    browser = browser_of(doctor)
    answer = downloaded(
        browser, browser.post(f"/recordings/{recording.pk}/export/", {"format": format, **fields})
    )
    return answer.headers["Content-Disposition"].split('"')[1], b"".join(answer.streaming_content)


def sheets(doctor, recording):
    book = openpyxl.load_workbook(io.BytesIO(export(doctor, recording, "xlsx")[1]))
    return {sheet.title: list(sheet.values)[1:] for sheet in book}


def unzipped(doctor, recording, folder):
    zipfile.ZipFile(io.BytesIO(export(doctor, recording, "wfdb")[1])).extractall(folder)
    return str(folder / f"recording-{recording.pk.hex[:8]}")


@pytest.fixture
def reviewed(doctor, recording):
    Recording.objects.update(captured_at=datetime(2024, 7, 6, 21, 30, tzinfo=UTC))
    by = {"recording": recording, "analysis": recording.analysis, "author": doctor}
    Mark.objects.create(**by, kind="maternal", start_s=20, end_s=40, text="Олена moved")
    Mark.objects.create(**by, kind="note", start_s=5, end_s=6, text="=Коваленко")
    Correction.objects.create(**by, measure="loss_percent", value=35, text="Коваленко agrees")
    return recording


def test_what_a_doctor_excluded_is_no_fetal_beat_in_any_format(doctor, reviewed, tmp_path):
    found_s = np.array(stored_json(reviewed.analysis)["fetal"]["beats_s"])
    standing_s = found_s[(found_s < 20) | (found_s > 40)]
    assert len(found_s) - len(standing_s) > 40

    (tmp_path / "a.edf").write_bytes(export(doctor, reviewed, "edf")[1])
    name, tables = unzipped(doctor, reviewed, tmp_path), sheets(doctor, reviewed)

    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as edf:
        onsets_s, lengths_s, texts = edf.readAnnotations()
        assert edf.getStartdatetime().isoformat() == "2024-07-07T00:30:00"
        np.testing.assert_allclose(edf.readSignal(2), signals_of(reviewed.analysis).read(2, 0, 70), atol=1e-4)
    assert onsets_s[texts == "fetal_beat"] == pytest.approx(standing_s)
    assert (20, 20, "marked_maternal: Олена moved") in zip(onsets_s, lengths_s, texts, strict=True)
    assert any("Patient: Олена Коваленко" in text for text in texts)
    assert wfdb.rdann(name, "fqrs").sample / 500 == pytest.approx(standing_s, abs=0.00101)
    assert wfdb.rdann(name, "events").aux_note.count("marked_maternal") == 2
    assert [row[0] for row in tables["fetal_beats"]] == standing_s.tolist()
    assert next(row for row in tables["fetal_beats"] if row[0] > 40)[1] is None
    assert {row[1] for row in tables["trace"] if 20 <= row[0] <= 40} == {None}
    _, automatic, doctors, note = next(row for row in tables["summary"] if row[0] == "loss_percent")
    assert (automatic, doctors, note) == (pytest.approx(100 * 20 / 70, abs=2), 35, "Коваленко agrees")
    assert any("leave out the stretches" in line for (line,) in tables["about"])
    assert (5, 6, "note", None, "=Коваленко", "doctor") in tables["events"]


def test_her_beats_have_the_classes_that_a_doctor_gave(doctor, patient, tmp_path):
    recording = analysed(uploaded(patient, chest_edf(60, 0.2)))
    maternal = stored_json(recording.analysis)["maternal"]
    groups = np.array(maternal["groups"]["numbers"])
    for group, beat_class in ((0, "S"), (1, "X")):
        Correction.objects.create(
            recording=recording,
            analysis=recording.analysis,
            author=doctor,
            group=group,
            beat_class=beat_class,
        )

    beats = wfdb.rdann(unzipped(doctor, recording, tmp_path), "mqrs")

    assert (groups == 1).any()
    assert beats.sample / beats.fs == pytest.approx(np.array(maternal["beats_s"])[groups != 1], abs=0.00201)
    assert beats.symbol == np.where(groups == 0, "S", maternal["classes"])[groups != 1].tolist()
    assert not list(tmp_path.glob("*.fqrs"))


@pytest.mark.parametrize("fields", [{}, {"deidentify": "on"}])
def test_a_withdrawn_recording_says_so(doctor, recording, fields):
    _name, content = export(doctor, withdrawn(doctor, recording), "csv", **fields)

    archive = zipfile.ZipFile(io.BytesIO(content))
    assert any(b"has withdrawn this recording" in archive.read(name) for name in archive.namelist())


def test_twins_known_only_later_get_no_verdict(doctor, recording):
    Pregnancy.objects.update(fetuses=2)

    tables = sheets(doctor, recording)

    assert {row[0]: row[1] for row in tables["summary"]}["non_stress_test"] is None
    assert any("Twins" in line for (line,) in tables["about"])


def test_an_estimate_is_called_one_and_goes_with_the_reading_that_calibrated_it(clinic, doctor, patient):
    cuffed(patient, timedelta(hours=1), 124, 78)
    recording = recorded(patient, timedelta(hours=1))
    before = sheets(doctor, recording)

    Reading.objects.update(patient=enrolled(clinic, doctor, "Maya Okafor"))

    after = sheets(doctor, recording)
    assert np.median([row[1] for row in before["unvalidated_estimates"]]) == pytest.approx(124, abs=2)
    assert "unvalidated_estimates" not in after and after["pulse_timing"] == before["pulse_timing"]
    assert next(row for row in after["summary"] if row[0].startswith("unvalidated"))[1] is None


def test_a_deidentified_export_names_nobody_and_only_the_audit_log_has_its_code(doctor, patient, reviewed):
    words = [
        "Олена",
        "Коваленко",
        "Melnyk",
        "Riverside",
        "1994-",
        "2024-",
        r"07\.07\.24",
        "07/07/2024",
        r"\+03:00",
    ]
    ids = [row.pk.hex[:8] for row in (patient, reviewed, reviewed.analysis)]
    telling = re.compile("|".join([*words, *ids, f"{timezone.now():%Y-}"]))

    for format in Format:
        name, content = export(doctor, reviewed, format, deidentify="on")

        assert telling.search(every_text(*export(doctor, reviewed, format)))
        assert not telling.findall(every_text(name, content)), format
        entry = AuditEntry.objects.filter(action="recording.exported", detail_json__contains="code").latest(
            "id"
        )
        assert (entry.actor, entry.patient_id) == (doctor, patient.pk)
        assert name.startswith(json.loads(entry.detail_json)["code"])


def test_what_cannot_be_exported_says_why_and_is_not_logged_as_exported(doctor, patient, edf):
    recording = uploaded(patient, edf)
    browser, url = browser_of(doctor), f"/recordings/{recording.pk}/export/"
    waiting = browser.post(url, {"format": "edf"})
    analysed(recording)

    assert waiting.status_code == 409 and "once it has been analysed" in waiting.text
    assert browser.post(url, {"format": "pdf"}).status_code == 400
    assert not AuditEntry.objects.filter(action="recording.exported").exists()


def test_her_readings_are_in_the_clinics_time_and_her_name_stays_text(doctor, patient):
    patient.name = "=HYPERLINK(1)"
    patient.save()
    for hour in (0, 1):  # The clocks go back between them.
        at = datetime(2025, 10, 26, hour, 30, tzinfo=UTC)
        Reading.objects.create(patient=patient, taken_at=at, systolic_mmhg=140 + hour, urine_protein=-hour)
    browser, url = browser_of(doctor), f"/patients/{patient.pk}/readings/export/"

    sheet = openpyxl.load_workbook(io.BytesIO(browser.get(url).content)).active
    rows = list(csv.DictReader(io.StringIO(browser.get(url, {"format": "csv"}).content.decode("utf-8-sig"))))

    assert (sheet["A2"].value, sheet["A2"].data_type) == ("=HYPERLINK(1)", "s")
    assert [tuple(row.values())[:5] for row in rows] == [
        ("'=HYPERLINK(1)", "2025-10-26 03:30:00", "3.0", "140", ""),
        ("'=HYPERLINK(1)", "2025-10-26 03:30:00", "2.0", "141", ""),
    ]
    assert [row["urine_protein"] for row in rows] == ["trace", "negative"]
    assert AuditEntry.objects.filter(action="readings.exported", patient_id=patient.pk).count() == 2
