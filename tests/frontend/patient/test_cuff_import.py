import io
import json
import zipfile
from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from backend.alerts.calling import who_must_call
from backend.alerts.worst import worst_firings
from backend.audit.models import AuditEntry
from backend.care.cuff_history import MAX_FILE_BYTES, MAX_ROWS
from backend.care.models.observations import Reading
from backend.clinical.cuff_imports import withdraw_import
from backend.clinical.observation_changes import correct_reading, withdraw_entry
from backend.clinical.observations import record_reading
from backend.export.archive import archive_of
from backend.notifications.models import Notification
from backend.pathways.due import due_days
from backend.patients.models import Patient
from backend.pressure.calibrating import cuff_readings
from tests.cast import api_of, browser_of, schedule
from tests.frontend.html_forms import button

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
IMPORT, UPDATE = "Import these readings", "Update the preview"


def history(patient, *readings, form="%Y-%m-%d %H:%M"):
    """Each reading is its age and its pressures."""
    now = timezone.now().astimezone(patient.clinic.zone)
    return "Date,SYS,DIA,Pulse\n" + "".join(
        f"{now - age:{form}},{upper},{lower},76\n" for age, upper, lower in readings
    )


class Importing:
    def __init__(self, patient, text, user=None):
        self.browser = browser_of(user or patient.user)
        self.page = self.browser.get(reverse("cuff-import", args=[patient.pk]))
        self.press("Show the preview", file=text.encode())

    def press(self, words, **typed):
        self.page = button(self.page, words).send(self.browser, typed)
        if self.page.status_code == 302:
            self.page = self.browser.get(self.page.url, follow=True)
        return self.page.text


def imported(patient, *readings, user=None):
    return Importing(patient, history(patient, *readings), user).press(IMPORT)


def test_old_readings_fill_her_trend_and_trouble_nobody(patient):
    schedule(patient, pressure=1)
    preview = Importing(
        patient, history(patient, (9 * DAY, 172, 114), (3 * DAY, 150, 95), (3 * DAY - HOUR, 151, 96))
    )
    assert not Reading.objects.exists()

    page = preview.press(IMPORT)

    assert "Readings imported: 3." in page
    assert "The last eight weeks" in page
    assert not patient.alerts.exists()
    assert not Notification.objects.exists()
    assert not cuff_readings(patient).exists()
    assert due_days(Patient.objects.all())[0].pressure.on <= patient.today
    assert "151/96" not in preview.browser.get(reverse("my-home")).text
    assert AuditEntry.objects.filter(action="readings.imported", patient_id=patient.pk).count() == 1


def test_a_severe_reading_of_the_last_day_pages_among_any_number_of_others(patient):
    Patient.objects.update(thresholds={"urgent_systolic_mmhg": 145})
    crowd = [(timedelta(minutes=5 * n), 141 + n % 15, 80) for n in range(60)]
    preview = Importing(patient, history(patient, (20 * HOUR, 171, 113), *crowd))
    assert "call your maternity unit now" in preview.page.text

    preview.press(IMPORT)

    assert patient.alerts.get(rule="severe_pressure").firings.get().reading.systolic_mmhg == 171
    assert who_must_call([patient]) == {patient.pk}
    assert Notification.objects.exists()


def test_a_severe_reading_of_the_last_week_goes_on_the_worklist_and_she_is_told_to_call(patient):
    page = imported(patient, (3 * DAY, 171, 113), (2 * DAY, 120, 80))

    assert "171/113" in page
    assert "Call your maternity unit now." in page
    assert [alert.rule for alert in patient.alerts.all()] == ["imported_danger"]
    assert not Notification.objects.exists()


def test_the_worst_of_the_week_is_not_hidden_by_a_later_one(patient):
    imported(patient, (4 * DAY, 162, 111), (3 * DAY, 205, 130), (2 * DAY, 165, 112))

    assert 205 in [firing.reading.systolic_mmhg for firing in worst_firings(patient.alerts.get())]


def test_a_time_in_the_future_is_refused_unless_it_may_be_an_emergency(patient):
    preview = Importing(
        patient, history(patient, (-3 * HOUR, 120, 80), (-2 * HOUR, 171, 113), (900 * DAY, 121, 81))
    )
    assert "Line 2: It is dated in the future" in preview.page.text
    assert "Line 4: It is dated over two years ago" in preview.page.text

    preview.press(IMPORT)

    reading = patient.readings.get()
    assert (reading.systolic_mmhg, reading.is_time_queried) == (171, True)
    assert reading.taken_at <= timezone.now()
    assert patient.alerts.get().rule == "severe_pressure"


def test_what_she_typed_or_imported_before_is_not_added_again(patient):
    record_reading(
        patient.user,
        patient,
        taken_at=timezone.now() - 2 * DAY + HOUR / 6,
        systolic_mmhg=118,
        diastolic_mmhg=74,
    )
    text = history(patient, (2 * DAY, 118, 74), (4 * DAY, 118, 74), (5 * DAY, 119, 75), (5 * DAY, 119, 75))
    assert "Readings imported: 2." in Importing(patient, text).press(IMPORT)
    withdraw_entry(patient.user, patient.readings.get(systolic_mmhg=119), reason="My sister's")

    assert "There is no new reading to import." in Importing(patient, text).page.text


def test_she_is_asked_whose_readings_and_which_day_and_sees_the_answer_first(patient, time_machine):
    time_machine.move_to("2026-05-20 12:00Z")
    rows = ["1,03/04/2026,08:00,118,74", "2,03/04/2026,09:00,150,95", "1,05/04/2026,08:00,280,255"]
    preview = Importing(patient, "\n".join(["User,Date,Time,Sys,Dia", *rows]))
    assert IMPORT not in preview.page.text

    page = preview.press(UPDATE, user="0", order="day")
    assert "Line 4: 280/255 is an empty memory slot" in page
    assert "changed the preview" in preview.press(IMPORT, zone="Asia/Tokyo")
    assert not Reading.objects.exists()
    preview.press(IMPORT)

    reading = patient.readings.get()
    assert (reading.systolic_mmhg, reading.taken_at.isoformat()) == (118, "2026-04-02T23:00:00+00:00")


def test_a_withdrawn_import_takes_its_corrections_along_and_can_be_made_again(patient, doctor):
    readings = (10 * DAY, 170, 112), (HOUR, 171, 113)
    imported(patient, *readings, user=doctor)
    correct_reading(
        doctor, patient.readings.get(systolic_mmhg=170), reason="Slip", systolic_mmhg=175, diastolic_mmhg=112
    )
    assert patient.alerts.get().firings.count() == 1

    withdraw_import(doctor, patient.cuff_imports.get(), reason="Her sister's")

    assert not patient.readings.exists()
    alert = patient.alerts.get()
    assert alert.closed_at is None
    assert "withdrawn" in json.dumps(alert.firings.get().review_note)
    assert "Her sister" in browser_of(doctor).get(reverse("patient", args=[patient.pk])).text
    assert "Readings imported: 2." in imported(patient, *readings)


def test_the_api_fhir_and_her_export_say_that_it_was_imported(patient, doctor):
    imported(patient, (10 * DAY, 118, 74))
    batch, api = patient.cuff_imports.get(), api_of(doctor)

    def observations():
        found = api.get(
            reverse("fhir-search", args=["Observation"]), {"patient": patient.pk, "code": "85354-9"}
        )
        return [entry["resource"] for entry in found.json()["entry"]]

    assert api.get(reverse("api-reading-list")).json()["results"][0]["cuff_import"] == str(batch.pk)
    assert all("Imported" in json.dumps(each["note"]) for each in observations())
    archive = zipfile.ZipFile(io.BytesIO(b"".join(archive_of(patient, lambda share: None).chunks)))
    assert sum(str(batch.pk).encode() in archive.read(name) for name in archive.namelist()) >= 2
    withdraw_import(patient.user, batch, reason="A slip")
    assert {each["status"] for each in observations()} == {"entered-in-error"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,sys,dia\n30,118,74\n", "have no dates"),
        ("Date,kg\n2026-03-25,71\n", "No cuff readings were found"),
        ("Date,Sys,Dia\n" + "2026-03-25 08:00,118,74\n" * (MAX_ROWS + 1), "at most 1500 rows"),
        ("x" * (MAX_FILE_BYTES + 1), "at most 256 KiB"),
    ],
    ids=["undated", "weights", "rows", "bytes"],
)
def test_a_file_that_cannot_be_imported_is_refused_with_its_cause(patient, text, cause):
    assert cause in Importing(patient, text).page.text
