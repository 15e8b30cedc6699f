"""Fills a clinic with patients quickly, for what must not slow down as it grows."""

from datetime import date, timedelta

from django.db import transaction
from django.utils import timezone

from backend.alerts.models import Alert, Firing
from backend.care.models.contacts import Call, Note
from backend.care.models.observations import Reading
from backend.care.models.staff_work import StaffNote, Task
from backend.jobs.models import Job
from backend.pathways.models import PatientPathway
from backend.pathways.table import PathwayCode
from backend.patients.models import Patient, Pregnancy
from backend.recordings.models import Analysis, Recording
from backend.reports.models import Report

MODELS = (Patient, Pregnancy, PatientPathway, Job, Recording, Analysis, Report, Reading, Alert, Firing)
MODELS += (Note, Call, StaffNote, Task)


@transaction.atomic
def add_patients(clinic, doctor, count, recordings_each=25):
    """Each has a pathway, a plan, a call, a task and closed alerts, and a recording and a reading for each day.

    Half have a recording awaiting review. A tenth each have an open alert, a message and a task that is due.
    """
    now, reason = timezone.now(), {"template": "A reason.", "values": {}}
    rows = {model: [] for model in MODELS}

    def add(model, **fields):
        rows[model].append(model(**fields))
        return rows[model][-1]

    for number in range(count):
        name, since = f"Patient {number}", now - timedelta(seconds=number)
        patient = add(Patient, clinic=clinic, name=name, search_name=name, born_on=date(1990, 1, 1))
        pregnancy = add(Pregnancy, patient=patient, due_date=now.date() + timedelta(days=30))
        code = PathwayCode.values[number % 2]
        add(PatientPathway, patient=patient, pregnancy=pregnancy, code=code, started_by=doctor)
        for day in range(recordings_each):
            at, awaits = since - timedelta(days=day), day == 0 and number % 2 == 0
            times = {"created_at": at, "captured_at": at, "review_due_at": at}
            recording = add(
                Recording, patient=patient, pregnancy=pregnancy, sha256=day, awaits_review=awaits, **times
            )
            job = add(Job, kind="analysis", status="done", time_limit_s=1)
            figures = {"baseline_bpm": 140, "stv_ms": 8, "stv_minutes": 20, "signal_loss": 0.1}
            recording.analysis = add(
                Analysis, recording=recording, job=job, fetus_is_readable=True, **figures
            )
            add(Reading, patient=patient, taken_at=at, systolic_mmhg=120, diastolic_mmhg=80)
            if not awaits:
                signing = {"signed_by": doctor, "signed_at": at, "next_step": "continue"}
                add(Report, recording=recording, patient=patient, patient_born_on=patient.born_on, **signing)
        for closed_at in (now, now, None) if number % 10 == 0 else (now, now):
            state = {"closed_at": closed_at, "outcome": "seen" if closed_at else "", "escalates_at": now}
            alert = add(Alert, patient=patient, rule="stv_low", level=3, owner=doctor, due_at=since, **state)
            newest = None if closed_at else rows[Recording][-recordings_each]
            add(Firing, alert=alert, cause=str(alert.pk), reason=reason, recording=newest)
        add(StaffNote, patient=patient, author=doctor, text="Record daily.", is_plan=True)
        add(Call, patient=patient, caller=doctor, outcome="spoke", closed_at=now)
        due_at = since if number % 10 == 1 else now + timedelta(days=3)
        add(Task, patient=patient, text="Chase the scan", owner=doctor, created_by=doctor, due_at=due_at)
        if number % 10 == 3:
            add(Note, patient=patient, author=doctor, is_from_patient=True, text="A question.", due_at=since)
    for model, objects in rows.items():
        model.objects.bulk_create(objects, batch_size=2000)
    team = Patient.care_team.through
    team.objects.bulk_create(team(patient=patient, user=doctor) for patient in rows[Patient])
    return rows[Patient][0]
