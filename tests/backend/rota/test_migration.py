from datetime import datetime, time, timedelta

import pytest
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.utils import timezone

from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole
from backend.identity.rota_gaps import gaps_between
from backend.patients.models import Patient
from tests.cast import member

MOVE = ("clinics", "0008_on_call_doctor_to_rota")


@pytest.mark.django_db(transaction=True)
def test_a_clinic_keeps_its_care_teams_and_its_doctor_on_call(
    clinic, doctor, patient, outside_doctor, time_machine
):
    night, executor = member(clinic, MemberRole.DOCTOR, "Dr Night"), MigrationExecutor(connection)
    graph, other = executor.loader.graph, outside_doctor.memberships.get().clinic
    outside_doctor.memberships.update(ended_at=timezone.now())
    try:
        before = executor.migrate([parent.key for parent in graph.node_map[MOVE].parents])
        clinics = before.apps.get_model("clinics", "Clinic").objects
        clinics.filter(pk=clinic.pk).update(on_call_doctor=night.pk)
        clinics.filter(pk=other.pk).update(on_call_doctor=outside_doctor.pk)
    finally:
        MigrationExecutor(connection).migrate(graph.leaf_nodes())

    assert (list(patient.clinicians()), list(Patient.objects.treated_by(night))) == ([doctor], [patient])
    assert (clinic.places.held().get().user, other.shifts.exists()) == (night, False)
    assert gaps_between(clinic, timezone.now(), timezone.now() + timedelta(days=400)) == []
    for hour, reading, owner in (
        (12, {"spo2_percent": 92}, doctor),
        (23, {"systolic_mmhg": 175, "diastolic_mmhg": 115}, night),
    ):
        time_machine.move_to(datetime.combine(patient.today + timedelta(days=1), time(hour), clinic.zone))
        record_reading(patient.user, patient, **reading)
        assert patient.alerts.latest("created_at").owner == owner
