"""schemathesis calls every operation of the OpenAPI description, in process, with sound and unsound requests."""

import pytest
import schemathesis
from django.core.signals import request_finished, request_started
from django.core.wsgi import get_wsgi_application
from django.db import close_old_connections, transaction
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from backend.accounts.models import ApiToken
from backend.care.measures import MEASURES, Result
from backend.clinical.measurements import record_measurement
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole, Membership
from devices.registry.keys import issue_key
from tests.cast import signed
from tests.devices.registry.cast import shop  # noqa: F401

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]


@pytest.fixture
def application():
    """The whole WSGI stack, kept inside the test's transaction as Django's own client keeps it."""
    for signal in (request_started, request_finished):
        signal.disconnect(close_old_connections)
    yield get_wsgi_application()
    for signal in (request_started, request_finished):
        signal.connect(close_old_connections)


@pytest.fixture
def real(shop, doctor, patient, recording):  # noqa: F811
    """Made-up ids would all stop at 404."""
    Membership.objects.create(user=doctor, clinic=patient.clinic, role=MemberRole.ENGINEER)
    reading, unit = record_reading(doctor, patient, systolic_mmhg=170, diastolic_mmhg=100), shop.unit("AB-1")
    alert = patient.alerts.get(rule="severe_pressure")
    token, secret = ApiToken.issue(doctor, "test")
    glucose = record_measurement(doctor, patient, [Result(MEASURES["glucose_fasting"], 4.8, "mmol/L")])
    rows = (patient, reading, glucose, recording, signed(doctor, recording), alert, unit)
    ids = {f"{row._meta.model_name}s": str(row.pk) for row in rows} | {"tokens": str(token.pk)}
    fields = {"patient": ids["patients"], "colleague": str(doctor.pk), "seen_version": alert.version}
    return ids, fields, secret, issue_key(shop.engineer, unit)


@pytest.mark.parametrize("examples", [4, pytest.param(200, marks=pytest.mark.full)])
def test_no_request_gives_a_server_error_or_an_undescribed_answer(application, real, examples):
    ids, fields, token, unit_key = real
    schema = schemathesis.openapi.from_wsgi("/api/v1/schema/?format=json", application)
    schema.config.generation.update(with_security_parameters=False)  # Or it would spoil the tokens.
    operations = [result.ok() for result in schema.get_all_operations()]
    statuses = []

    for operation in operations:
        kind = operation.path.split("/")[3]
        cases = st.one_of(operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode)

        @settings(
            max_examples=examples,
            derandomize=True,
            database=None,
            deadline=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(case=cases, kind=st.just(kind), is_made_up=st.sampled_from([False, False, False, True]))
        def call(case, kind, is_made_up):
            if not is_made_up and kind in ids:
                for part in (case.path_parameters, case.query, case.body):
                    known = fields | {"id": ids[kind]}
                    if isinstance(part, dict):
                        part.update({name: known[name] for name in part.keys() & known.keys()})
            # With no server between them, schemathesis asks for gzip and does not unpack it.
            headers = {
                "Authorization": f"Bearer {token if kind in ids else unit_key}",
                "Accept-Encoding": "identity",
            }
            with transaction.atomic():
                answer = case.call(headers=headers)
                transaction.set_rollback(True)
            statuses.append(answer.status_code)
            case.validate_response(answer, checks=CHECKS)

        call()

    print(
        f"{len(statuses)} requests to {len(operations)} operations;",
        sum(s < 300 for s in statuses),
        "succeeded",
    )
    assert len(operations) >= 25
    assert {200, 400} <= set(statuses)
    assert 401 not in statuses
