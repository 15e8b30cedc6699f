# ruff: noqa: F811
import html
import re

from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils.html import strip_tags

from backend.audit.models import AuditEntry
from backend.clinical.observations import record_reading
from backend.clinics.models import Clinic, MemberRole
from backend.pathways.choosing import start_pathway, withdraw_pathway
from backend.pathways.holding import every_days
from backend.patients.models import Patient
from backend.recordings.models import Analysis
from tests.backend.fhir.reading import valid
from tests.backend.pathways.cast import diary  # noqa: F401
from tests.cast import api_of, browser_of, member
from tests.frontend.html_forms import button, followed


def words(page):
    return " ".join(html.unescape(strip_tags(page.text)).split())


def press(browser, url, label, **typed):
    return followed(browser, button(browser.get(url), label).send(browser, typed))


def test_a_pathway_chosen_at_enrolment_takes_the_place_of_the_daily_schedule(doctor):
    browser, found = browser_of(doctor), []
    for name, born_on, typed in (
        ("Ada Obi", "1990-01-02", {}),
        ("Bea Lund", "1991-03-04", {"pathways": "diabetes"}),
        ("Cat Ruiz", "1992-05-06", {"pathways": "diabetes", "recording_every_days": 2}),
    ):
        press(browser, "/patients/enrol/", "Enrol her", name=name, born_on=born_on, gestation="30", **typed)
        her = Patient.objects.get(name=name)
        found.append([every_days(her, kind) for kind in ("recording", "pressure", "glucose")])

    assert found == [[1, 1, None], [7, 7, 1], [2, 7, 1]]


def test_a_midwife_starts_a_pathway_and_is_told_what_ending_it_loosens(midwife, patient):
    browser, at = browser_of(midwife), f"/patients/{patient.pk}/"
    record = words(
        press(browser, f"{at}pathways/new/", "Start the pathway", code="hypertension", detail="<b>PET")
    )
    assert "Hypertension (<b>PET)" in record and "Blood pressure Twice a day" in record
    assert "Hypertension · in place of 160 (Clinic) 150" in record

    hers = f"/patient-pathways/{patient.pathways.get().pk}/"
    assert "Tick at least one day." in words(press(browser, f"{hers}schedule/", "Save", pressure="weekdays"))
    record = words(press(browser, f"{hers}schedule/", "Save", pressure="weekdays", pressure_weekdays=[1, 4]))
    assert "Twice a day (Hypertension) → New value Tue, Fri (Hypertension)" in record
    assert "less than this pathway needs: Blood pressure · Twice a day" in record

    assert "(mmHg): 150 → 160" in words(browser.get(f"{hers}end/"))
    assert f"Ended by {midwife.name}" in words(
        press(browser, f"{hers}end/", "End the pathway", reason="Settled")
    )
    patient.schedules.filter(pathway=None).delete()
    page = words(browser.get(at))
    assert "Pathway ended Hypertension" in page and "No schedule is running" in page
    assert "ypertension" not in str(list(AuditEntry.objects.values_list("action", "detail_json")))


def test_the_clinics_words_reach_her_but_nothing_speaks_of_the_baby_after_a_loss(diary):
    admin, table = (
        browser_of(member(diary.clinic, MemberRole.ADMIN, "Helen")),
        f"/pathways/{diary.clinic.pk}/",
    )
    assert "Approved by" in words(press(browser_of(diary.doctor), table, "Approve these pathways"))
    press(admin, f"{table}adjust/?pathway=twins", "Save")
    assert Clinic.objects.get().pathways_approved_at and not Clinic.objects.get().pathways
    shown = words(
        press(admin, f"{table}adjust/?pathway=postnatal_pressure", "Save", advice_en="Bring baby along.")
    )
    assert "await its obstetrician's approval" in shown
    assert "Postnatal blood pressure · Advice for her (English)" in shown
    for code in ("hypertension", "growth_restriction", "diabetes"):
        start_pathway(diary.doctor, diary.her, code=code)
    diary.pressure(0, 8)
    diary.glucose(0, "fasting")
    browser = browser_of(diary.her.user)

    today = words(browser.get("/my/"))
    assert "If your baby moves less" in today and "Once more today, from 12:00" in today
    assert "Not yet entered today: after breakfast, after lunch, after dinner" in today

    diary.state("delivered")
    assert "Bring baby along." in words(browser.get("/my/"))

    diary.state("loss", reason="Entered wrongly")
    advice = re.search(
        "Advice from your clinic(.*)Ask your clinic first.(.{30})", words(browser.get("/my/"))
    )[0]
    assert "often highest" in advice and not re.search("baby|birth", advice)


def test_the_flowsheet_flags_by_her_limits_and_hides_nothing_that_she_sent(doctor, patient, recording):
    browser, url = browser_of(doctor), f"/patients/{patient.pk}/flowsheet/"
    start_pathway(doctor, patient, code="growth_restriction")
    Analysis.objects.update(stv_ms=2.8, stv_minutes=30, criteria_outcome="not_met")
    record_reading(doctor, patient, systolic_mmhg=152, diastolic_mmhg=88, urine_protein=2)
    page = browser.get(url)

    assert [column.value for column in page.context["columns"]] == [
        "pressure",
        "urine",
        "symptoms",
        "trace",
        "scan",
    ]
    assert all(each in words(page) for each in ("152/88 (high)", "STV 2.8 ms (very low)", "Criteria not met"))

    start_pathway(doctor, patient, code="hypertension")
    record_reading(doctor, patient, systolic_mmhg=118, diastolic_mmhg=70, temperature_c=38.6)
    patient.measurements.create(panel="labs", values={"platelets": {"value": 120, "unit": "10*9/L"}})
    with CaptureQueriesContext(connection) as few:
        shown = words(browser.get(url))
    assert all(each in shown for each in ("152/88 (very high)", "38.6 °C", "Platelets: 120 ×10⁹/L (low)"))
    count = len(few)
    for _ in range(3):
        patient.readings.create(systolic_mmhg=120, diastolic_mmhg=70)
        patient.measurements.create(panel="labs", values={"alt": {"value": 20, "unit": "U/L"}})
    with CaptureQueriesContext(connection) as more:
        browser.get(url)
    assert len(more) == count


def test_the_api_and_fhir_tell_of_her_pathways(doctor):
    api = api_of(doctor)
    body = {"name": "Ada Obi", "born_on": "1990-01-02", "fetuses": 2, "pathways": ["twins", "diabetes"]}
    due_date = Patient(clinic=Clinic.objects.get()).today.isoformat()
    said = api.post(
        "/api/v1/patients/", body | {"due_date": due_date}, content_type="application/json"
    ).json()

    assert [each["code"] for each in said["pathways"] if each["is_current"]] == ["twins", "diabetes"]
    assert (said["recording_every_days"], said["schedules"][0]["weekdays"]) == (4, [0, 3])

    withdraw_pathway(doctor, Patient.objects.get().pathways.get(code="twins"), reason="A slip")
    bundle = api.get(f"/api/fhir/CarePlan?patient={said['id']}").json()
    diabetes, twins = (entry["resource"] for entry in bundle["entry"])
    valid(diabetes), valid(twins)
    assert (diabetes["status"], twins["status"], "title" in twins) == ("active", "entered-in-error", False)
    assert diabetes["activity"][-1]["detail"]["scheduledTiming"]["repeat"]["when"] == [
        "WAKE",
        "PCM",
        "PCD",
        "PCV",
    ]
