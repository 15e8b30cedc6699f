"""The pages for glucose, scans and tests, and for her allergies, parity, address and consent."""

from datetime import timedelta
from uuid import uuid4

from django.urls import reverse
from django.utils import timezone

from backend.pathways.choosing import start_pathway
from backend.pathways.due import due_days
from backend.patients.models import Patient
from tests.backend.fhir.reading import found
from tests.cast import api_of, browser_of, schedule


def test_she_is_offered_glucose_only_if_she_needs_it(patient, doctor):
    her, url = browser_of(patient.user), reverse("my-glucose-entry", args=[patient.pk])

    def is_offered():
        return f'href="{url}' in her.get("/my/").text, her.get("/my/state/").json()["her"]["records"][0][
            "needsGlucose"
        ]

    assert is_offered() == (False, False)
    start_pathway(doctor, patient, code="diabetes")
    assert is_offered() == (True, True)


def test_a_change_of_unit_misreads_neither_an_open_form_nor_a_stored_value(patient, doctor):
    her, url = browser_of(patient.user), reverse("my-glucose-entry", args=[patient.pk])
    sent = {
        "when": "glucose_fasting",
        "glucose": "3,8",
        "unit": "mmol/L",
        "sender_key": uuid4(),
        "waited_s": 600,
    }
    patient.clinic.glucose_unit = "mg/dL"
    patient.clinic.save()

    for _ in range(2):
        assert her.post(url, sent, headers={"Accept": "application/json"}).json() == {"url": "/my/"}
    queried = her.post(url, sent | {"unit": "mg/dL", "glucose": "2.2"})

    row = patient.measurements.get()
    assert row.created_at - row.taken_at >= timedelta(minutes=10)
    assert (queried.status_code, "set to mmol/L" in queried.text) == (400, True)
    assert 'data-says="call-if-right">' in queried.text
    assert "Your glucose is low." in her.get("/my/").text
    assert "Glucose, mmol/L" in her.get(reverse("measurement-correct", args=[row.pk])).text
    page = browser_of(doctor).get(reverse("patient-results", args=[patient.pk]))
    limits_and_value = [trace["y"][0] for trace in page.context["panels"][0]["figure"]["data"]]
    assert ("3.8 mmol/L" in page.text, limits_and_value) == (True, [72, 95, 68])


def test_a_dangerous_glucose_does_not_wait_for_her_to_say_which_test_it_is(patient):
    her, url = browser_of(patient.user), reverse("my-glucose-entry", args=[patient.pk])

    answers = [her.post(url, {"glucose": text, "unit": "mmol/L"}).status_code for text in ("5", "2.4", "HI")]

    assert answers == [400, 302, 302]
    assert her.get("/my/state/").json()["her"]["mustCall"]


def test_a_midwife_enters_tests_as_the_laboratory_gave_them(patient, midwife):
    staff, url = browser_of(midwife), reverse("patient-labs", args=[patient.pk])
    taken_at = timezone.localtime(timezone.now() - timedelta(hours=3), patient.clinic.zone)
    typed = {"taken_at": f"{taken_at:%Y-%m-%dT%H:%M}", "creatinine": "1,05", "alt": "< 7", "alt_unit": "U/L"}

    assert "Choose the unit" in staff.post(url, typed).text
    page = staff.post(url, typed | {"creatinine_unit": "mg/dL"}, follow=True).text

    assert all(words in page for words in ("1.05 mg/dL", "&lt;7 U/L", "It has raised an alert."))
    assert staff.get(url).context["form"]["creatinine_unit"].value() == "mg/dL"
    sheet = (
        staff.get(reverse("patient-results-export", args=[patient.pk]), {"format": "csv"}).getvalue().decode()
    )
    assert ",creatinine,,1.05,mg/dL," in sheet
    assert ",alt,<,7" in sheet
    assert "1.05 mg/dL" in browser_of(patient.user).get(reverse("my-summary", args=[patient.pk])).text


def test_having_no_known_allergy_differs_from_not_having_been_asked(patient, doctor):
    staff, api = browser_of(doctor), api_of(doctor)

    def save(**typed):
        version = Patient.objects.get(pk=patient.pk).version
        return staff.post(reverse("patient-allergies", args=[patient.pk]), typed | {"seen_version": version})

    def shown(words):
        page = staff.get(reverse("patient-prescriptions", args=[patient.pk])).text
        return page.count(words), [each["code"]["text"] for each in found(api, "AllergyIntolerance")]

    assert shown("Allergies: not asked") == (2, [])
    save(allergies="NKDA")
    assert shown("No known allergies") == (2, ["No known allergies"])
    assert "Either name" in save(allergies="Latex", has_no_allergies="on").text
    save(allergies="Penicillin: rash")
    assert shown("Allergies: Penicillin: rash") == (2, ["Penicillin: rash"])
    assert "Say why" in save().text
    assert patient.edits.order_by("created_at").last().field_names == ["has_allergies", "allergies"]


def test_nothing_is_asked_of_her_once_she_takes_back_her_consent(patient, midwife):
    schedule(patient, pressure=1, since=patient.today - timedelta(days=5))
    staff, hers = browser_of(midwife), Patient.objects.filter(pk=patient.pk)

    for is_given in ("yes", "no"):
        staff.post(
            reverse("patient-consent", args=[patient.pk]),
            {"is_given": is_given, "seen_version": hers.get().version},
        )

    assert due_days(hers)[0].pressure.on is None
    assert "You have taken back your consent" in browser_of(patient.user).get("/my/").text
    decisions = [(each["status"], each["provision"]["type"]) for each in found(api_of(midwife), "Consent")]
    assert decisions == [("active", "deny"), ("inactive", "permit")]

    staff.post(
        reverse("consent-withdraw", args=[patient.consents.get(is_given=False).pk]), {"reason": "A slip"}
    )
    due = due_days(hers)[0]
    assert (due.patient.has_consented, due.pressure.on, due.pressure.missed_on) == (True, patient.today, None)


def test_what_is_given_at_enrolment_reaches_fhir_and_survives_an_older_programs_update(doctor):
    api = api_of(doctor)
    details = {"name": "Nadia Petrenko", "born_on": "1994-05-06", "phone": "", "medicines": ""}
    given = {
        "due_date": timezone.localdate() + timedelta(weeks=9),
        "fetuses": 1,
        "parity": 0,
        "address": "3 Mill Lane",
    }
    body = details | given | {"has_no_allergies": True, "has_consented": True}

    her = api.post("/api/v1/patients/", body, content_type="application/json").json()
    update = details | {"seen_version": her["version"]}
    her = api.put(f"/api/v1/patients/{her['id']}/", update, content_type="application/json").json()

    assert (her["pregnancy"]["parity"], her["has_allergies"], her["has_consented"]) == (0, False, True)
    assert found(api, "Patient")[0]["address"] == [{"text": "3 Mill Lane"}]
    assert found(api, "Observation", code="11977-6")[0]["valueInteger"] == 0
