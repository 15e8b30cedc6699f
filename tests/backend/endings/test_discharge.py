import hashlib
import io
from datetime import timedelta

import pytest
from django.apps import apps
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.management import CommandError, call_command
from django.urls import reverse
from django.utils import timezone
from pypdf import PdfReader

from backend.base.errors import ConflictError, RefusedError, UnavailableError, UnlikelyError
from backend.care.prescriptions import prescribe
from backend.clinical import discharge, letter_files
from backend.clinical.discharge_letter import letter_of
from backend.clinical.observations import record_reading
from backend.clinical.open_matters import UNITS_HELD
from backend.clinical.overdue import follow_schedules
from backend.clinical.pregnancy import start_pregnancy, withdraw_pregnancy
from backend.endings.models import Discharge
from backend.notifications.models import Notice, Notification
from backend.notifications.notify import notify_patient
from backend.notifications.sending import is_held_back
from devices.registry import loans
from duocor.backup.evidence import evidence_in
from tests.backend.endings.cast import STILLBORN, discharged, gave_birth, marked_discharged, now_of, seen
from tests.cast import api_of, browser_of, schedule, signed
from tests.devices.ingest.cast import registered
from tests.downloading import record_of
from tests.worklists import matters_of

ENDED = "Your home monitoring with Riverside has ended."


def words_of(pdf):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages).split())


def test_each_open_matter_bars_the_discharge(midwife, doctor, patient):
    now = timezone.now()
    page = reverse("patient-discharge", args=[patient.pk])
    for opened in (
        lambda: patient.alerts.create(rule="fever", level=1, due_at=now),
        lambda: patient.recordings.create(),
        lambda: patient.calls.create(caller=doctor, outcome="no_answer", due_at=now),
        lambda: patient.notes.create(author=patient.user, is_from_patient=True, due_at=now),
        lambda: patient.second_opinions.create(asked_by=midwife, colleague=doctor, due_at=now),
    ):
        row = opened()
        with pytest.raises(ConflictError, match="Close them"):
            discharged(midwife, patient)
        assert "Close these before the discharge" in browser_of(midwife).get(page).text
        row.delete()

    gave_birth(midwife, patient, days_ago=2)
    patient.readings.create(systolic_mmhg=148, diastolic_mmhg=92)
    patient.visits.create(doctor=doctor, starts_at=now + timedelta(weeks=6))
    patient.tasks.create(owner=doctor, created_by=doctor, due_at=now)
    with pytest.raises(UnlikelyError, match=r"148/92.*day 2.*1 visit stays.*1 task stays"):
        discharged(midwife, patient, "complete", confirmed=False)
    with pytest.raises(RefusedError, match="Give the reason"):
        discharged(midwife, patient, "other")
    assert not now_of(patient).is_discharged


def test_nothing_is_left_if_the_letter_fails_or_a_danger_arrives_meanwhile(
    doctor, patient, monkeypatch, settings
):
    def meanwhile(layout, content):
        record_reading(patient.user, patient, systolic_mmhg=175, diastolic_mmhg=115)
        return b"%PDF"

    for typeset, error in ((lambda layout, content: 1 / 0, UnavailableError), (meanwhile, ConflictError)):
        monkeypatch.setattr(letter_files, "typeset", typeset)
        with pytest.raises(error):
            discharged(doctor, patient)

    assert not (now_of(patient).is_discharged or Discharge.objects.exists())
    assert not list(settings.MEDIA_ROOT.rglob("*.pdf"))


def test_the_letter_tells_what_the_next_carer_needs_and_is_kept_as_evidence(midwife, doctor, patient):
    unit = registered(patient.clinic, "AB-7", holder=patient)
    prescribe(doctor, patient, "Labetalol", "200 mg #emph[twice] daily")
    for hours, systolic, diastolic in ((30, 152, 88), (20, 141, 99), (10, 128, 82)):
        taken_at = timezone.now() - timedelta(hours=hours)
        patient.readings.create(systolic_mmhg=systolic, diastolic_mmhg=diastolic, taken_at=taken_at)
    gave_birth(midwife, patient, STILLBORN)
    patient.user.language = "uk"
    patient.user.save()

    made = discharged(midwife, patient, follow_up="See your doctor in two weeks.", carer="Dr Lee")

    pdf = api_of(patient.user).get(f"/api/v1/patients/{patient.pk}/discharge/letter/").content
    words = words_of(pdf)
    for expected in (
        *(patient.name, "Nobody watches your record", "See your doctor in two weeks.", "Dr Lee", "AB-7"),
        *("200 mg #emph[twice] daily", "Stillborn · 1900 g", "152/88", "141/99", "128/82", "Not asked"),
        *("A fit or seizure", patient.clinic.phone, midwife.name, "Дата народження"),
    ):
        assert expected in words
    assert "Baby moving" not in words
    assert hashlib.sha256(pdf).hexdigest() == made.letter_sha256
    archive = record_of(patient)
    assert [archive.read(name) for name in archive.namelist() if name.endswith(".pdf")] == [pdf]
    tables = {model._meta.label_lower: model for model in apps.get_models()}
    assert [(e.key, e.sha256, e.may_lack) for e in evidence_in(tables)] == [
        (made.letter_key, made.letter_sha256, False)
    ]

    # The unit is asked for until it is back, and no other is lent.
    assert len(matters_of(midwife)) == 1
    assert "is not back yet" in browser_of(midwife).get(reverse("patient", args=[patient.pk])).text
    loans.take_back(midwife, unit.loans.get())
    assert matters_of(midwife) == []
    with pytest.raises(ConflictError, match="discharged"):
        loans.lend(midwife, patient, unit)

    # Damage is mended to the last byte, or else told.
    default_storage.save(made.letter_key, ContentFile(b"damaged"))
    Discharge.objects.update(letter_checked_at=timezone.now() - timedelta(days=31))
    letter_files.check_letters()
    assert default_storage.open(made.letter_key).read() == pdf
    default_storage.delete(made.letter_key)
    Discharge.objects.update(letter_sha256="0" * 64)
    assert browser_of(midwife).get(reverse("discharge-pdf", args=[made.pk])).status_code == 503
    with pytest.raises(CommandError, match="lost files"):
        call_command("check_store", stdout=io.StringIO())
    call_command("check_store", accept_loss=[made.letter_key], stdout=io.StringIO())
    call_command("check_store", stdout=io.StringIO())
    assert evidence_in(tables)[0].may_lack


def test_nothing_is_asked_of_her_until_she_is_back_in_care(doctor, patient):
    schedule(patient, recording=1, pressure=1, since=patient.today - timedelta(days=5))
    notify_patient(patient, Notice.REMINDER, stopped_by_loss=True)
    first = marked_discharged(doctor, patient)

    follow_schedules()
    assert not patient.alerts.exists()
    assert is_held_back(Notification.objects.get(notice=Notice.REMINDER))

    discharge.withdraw_discharge(doctor, patient, reason="Another woman", **seen(patient))
    follow_schedules()
    assert not patient.alerts.exists()
    hers = browser_of(patient.user)
    home = hers.get(reverse("my-home")).text
    assert "discharged by mistake" in home and "To do" in home and ENDED not in home
    assert hers.get(reverse("discharge-letter", args=[first.pk])).status_code == 404

    gave_birth(doctor, patient, days_ago=100)
    second = marked_discharged(doctor, patient)
    start_pregnancy(doctor, patient, due_date=patient.today + timedelta(days=240))
    assert not now_of(patient).is_discharged
    assert "an earlier discharge" in hers.get(reverse("discharge-letter", args=[second.pk])).text
    withdraw_pregnancy(doctor, patient, reason="Another woman", **seen(patient))
    assert (
        now_of(patient).discharged_at == patient.discharges.in_force().get().created_at == second.created_at
    )

    discharge.resume_care(doctor, patient, reason="Her pressure is up", **seen(patient))
    timeline = browser_of(doctor).get(reverse("patient", args=[patient.pk])).text
    assert "Her pressure is up" in timeline and not now_of(patient).is_discharged


def test_what_she_still_sends_is_kept_and_alerts_but_promises_nothing(doctor, patient, recording):
    marked_discharged(doctor, patient)
    hers, outbox = browser_of(patient.user), {"headers": {"Accept": "application/json"}}
    patient.recordings.update(review_due_at=timezone.now() - timedelta(hours=1))

    for url, fields in (
        (reverse("my-reading-entry", args=[patient.pk]), {"systolic_mmhg": 172, "diastolic_mmhg": 114}),
        (reverse("my-messages"), {"text": "I have a headache"}),
    ):
        assert hers.post(url, fields, **outbox).status_code == 200

    state = hers.get(reverse("my-state")).json()["her"]
    assert (state["mustCall"], state["dischargedFrom"]) == (True, "Riverside")
    assert Notification.objects.filter(notice=Notice.CALL_NOW, address=patient.user.email).exists()
    assert len(matters_of(doctor)) == 3
    pages = [reverse(name) for name in ("my-home", "my-recordings", "my-readings", "my-messages", "my-care")]
    pages += [reverse(name, args=[patient.pk]) for name in ("my-summary", "my-symptoms", "upload")]
    promises = (
        "expect an answer by",
        "review is due",
        "review due by",
        "review is late",
        "awaiting review",
        "to do<",
    )
    for url in [*pages, reverse("my-recording", args=[recording.pk]), reverse("warning-signs")]:
        page = hers.get(url).text
        assert ENDED in page, url
        assert [words for words in promises if words in page.lower()] == [], url
    with pytest.raises(RefusedError, match="discharged"):
        signed(doctor, recording, next_step="repeat")
    signed(doctor, recording)
    assert "no longer applies" in hers.get(reverse("my-recording", args=[recording.pk])).text


def test_the_list_leaves_her_out_but_a_search_finds_her(doctor, patient):
    marked_discharged(doctor, patient)
    browser = browser_of(doctor)

    for asked, is_found in (({}, False), ({"words": "Олена"}, True), ({"show": "discharged"}, True)):
        assert (patient.name in browser.post(reverse("patients"), asked).text) == is_found
    for wanted, count in (("true", 1), ("false", 0)):
        assert len(api_of(doctor).get(f"/api/v1/patients/?is_discharged={wanted}").json()["results"]) == count


def test_nothing_is_sent_to_a_woman_who_has_died_or_asked_of_her_family(doctor, patient, monkeypatch):
    monkeypatch.setattr(UNITS_HELD, "value", lambda patient: ["DC-1"])
    letters = [
        str(letter_of(Discharge(patient=patient, ground=ground, discharged_by=doctor)))
        for ground in ("withdrew", "died")
    ]
    assert ["Please bring" in letter for letter in letters] == [True, False]

    marked_discharged(doctor, patient, ground="died")
    notify_patient(now_of(patient), Notice.NEWS, stopped_by_loss=False)
    assert not Notification.objects.exists()
