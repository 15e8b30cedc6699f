"""A whole day through the pages and the API, with its faults, and then a search of all that left the database."""

import logging
import re

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from backend.audit.models import AuditEntry
from backend.clinics.models import Clinic, MemberRole
from backend.patients.models import Patient
from duocor.logs import JsonFormatter
from tests.cast import PASSWORD, analysed, api_of, browser_of, code_of, member, run_jobs
from tests.frontend.test_review_screen import seen
from tests.pager import pager

NAME, ADDRESS, PRESSURE = "Ярина Zabolotna", "private@home.example", "173/114"
WORDS = {
    "message": "My ankles are swollen",
    "findings": "Probable pre-eclampsia",
    "advice": "Bring your overnight bag",
    "reason": "Collapsed in triage",
    "file": "zabolotna-belt",
}
HERS = [*NAME.split(), "1991-07-02", "5550177", "headache", *WORDS.values()]
READINGS = re.compile(r"(?<![\w.:-])(173|114|38[.,]6)(?![\w:-])")
# Numbers that are the server's own, and may by chance be one of hers.
OWN_NUMBERS = re.compile(r'line \d+|"\w+_m?s": [\d.]+')


def leaks(text):
    return [word for word in HERS if word.lower() in text.lower()] + READINGS.findall(text)


@pytest.fixture
def log_text(caplog, monkeypatch):
    """Give a function that returns the log as production writes it, with every logger turned up."""
    for name in (None, "backend", "duocor", "django", "django.request"):
        caplog.set_level(logging.INFO, name)
    monkeypatch.setattr(caplog.handler, "formatter", JsonFormatter())
    return lambda: re.sub(
        r"\\u(\w{4})", lambda found: chr(int(found[1], 16)), OWN_NUMBERS.sub("", caplog.text)
    )


def done(answer, status=302):
    assert answer.status_code == status
    run_jobs()
    return answer


def her_morning(desk, doctor, mailoutbox, edf):
    enrolment = {
        "name": NAME,
        "born_on": "1991-07-02",
        "phone": "+15550177",
        "email": ADDRESS,
        "gestation": "32+4",
    }
    done(
        desk.post("/patients/enrol/", enrolment | {"fetuses": 1, "language": "uk", "care_team": [doctor.pk]})
    )
    phone, link = Client(), re.search(r"/accounts/invitation/\S+", mailoutbox[-1].body)[0]
    joining = {"born_on": "1991-07-02", "password": PASSWORD, "password_again": PASSWORD}
    done(phone.post(phone.get(link).url, joining))
    patient = Patient.objects.get()
    done(phone.post(f"/my/{patient.pk}/reading/", {"systolic_mmhg": PRESSURE, "temperature_c": "38.6"}))
    done(phone.post(f"/my/{patient.pk}/symptoms/", {"symptoms": ["headache"]}))
    done(phone.post("/my/messages/", {"text": WORDS["message"]}))
    for content, status in ((NAME.encode(), 400), (edf, 202)):
        upload = {"patient": patient.pk, "files": SimpleUploadedFile(WORDS["file"] + ".edf", content)}
        done(api_of(patient.user).post("/api/v1/recordings/", upload), status)
    done(Client().post("/accounts/password/reset/", {"email": ADDRESS}))
    return patient, link


def the_clinics_day(desk, patient, monkeypatch):
    assert NAME in done(desk.post("/patients/", {"words": NAME}), 200).text
    assert leaks(done(desk.get("/worklist/"), 200).text)
    alert = patient.alerts.order_by("level").first()
    done(
        desk.post(
            f"/alerts/{alert.pk}/", {"action": "acknowledge", "acknowledge-seen_version": alert.version}
        )
    )
    done(desk.post(f"/patients/{patient.pk}/calls/", {"outcome": "told_to_attend", "text": WORDS["advice"]}))
    recording = analysed(patient.recordings.get())
    report = {
        "action": "sign",
        "next_step": "attend",
        "message": WORDS["advice"],
        "findings": WORDS["findings"],
    }
    done(desk.post(f"/recordings/{recording.pk}/", seen(recording) | report))
    night = browser_of(member(patient.clinic, MemberRole.DOCTOR, "Dr Night Shift"))
    done(night.get(f"/patients/{patient.pk}/"), 404)
    emergency = {"name": NAME, "born_on": "1991-07-02", "patient": patient.reference, "ground": "present"}
    done(night.post("/emergency-access/", emergency | {"reason": WORDS["reason"], "open": ""}))

    def fail(*args, **kwargs):
        raise ValueError(NAME, PRESSURE)

    monkeypatch.setattr("frontend.alerts.worklist.Worklist", fail)
    desk.raise_request_exception = False
    done(desk.get("/worklist/"), 500)


def test_no_name_or_reading_is_in_the_logs_the_mail_the_pages_sent_or_the_audit_log(
    clinic, doctor, admin, edf, log_text, mailoutbox, settings, monkeypatch
):
    settings.WEBHOOK_HOSTS = ["127.0.0.1"]
    with pager() as service:
        service.statuses.append(500)
        Clinic.objects.update(webhook_url=service.url, on_call_email="call@clinic.example")
        desk = Client()
        done(desk.post("/accounts/login/", {"login": doctor.email, "password": PASSWORD}))
        done(desk.post("/accounts/login/code/", {"code": code_of()}))
        patient, link = her_morning(desk, doctor, mailoutbox, edf)
        the_clinics_day(desk, patient, monkeypatch)

    traces = {
        "log": log_text(),
        "mail": "\n".join(f"{mail.subject}\n{mail.body}" for mail in mailoutbox),
        "pages": "\n".join(body.decode("unicode_escape") for _headers, body in service.received),
        "audit": "\n".join(AuditEntry.objects.values_list("detail_json", flat=True)),
        "export": browser_of(admin).get("/clinic/audit/export/").getvalue().decode(),
        "files": "\n".join(
            str(path.relative_to(settings.MEDIA_ROOT)) for path in settings.MEDIA_ROOT.rglob("*")
        ),
    }
    assert "ValueError" in traces["log"]
    assert "Immediate alert" in traces["mail"]
    assert all(traces.values())
    assert {name: leaks(text) for name, text in traces.items()} == {name: [] for name in traces}
    assert [secret for secret in (ADDRESS, PASSWORD, link) if secret in traces["log"]] == []
