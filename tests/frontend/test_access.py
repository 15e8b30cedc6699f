from importlib import import_module
from pkgutil import iter_modules
from types import SimpleNamespace

import pytest
from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, reverse
from django.utils import timezone

from backend.accounts.models import ApiToken
from backend.clinics.models import MemberRole
from tests.cast import api_of, browser_of, enrolled, member, signed
from tests.frontend import access
from tests.frontend.access.case import ANYONE, HERS

PARTS = [
    import_module(f"{access.__name__}.{module.name}")
    for module in iter_modules(access.__path__)
    if module.name != "case"
]
CASES = {name: case for part in PARTS for name, case in part.CASES.items()}


def route_names(resolver):
    for pattern in resolver.url_patterns:
        yield from route_names(pattern) if isinstance(pattern, URLResolver) else [pattern.name]


@pytest.fixture
def people(clinic, doctor, midwife, patient, outside_doctor):
    leaver = member(clinic, MemberRole.DOCTOR, "Dr Gone")
    patient.care_team.add(leaver)
    leaver.memberships.update(ended_at=timezone.now())
    return {
        "anonymous": None,
        "doctor": doctor,
        "midwife": midwife,
        "patient": patient.user,
        "colleague": member(clinic, MemberRole.DOCTOR, "Dr Not On Her Team"),
        "leaver": leaver,
        "outside_doctor": outside_doctor,
        "outside_admin": member(outside_doctor.memberships.get().clinic, MemberRole.ADMIN, "Outside Admin"),
        "other_patient": enrolled(clinic, doctor, "Maya Okafor").user,
        "engineer": member(clinic, MemberRole.ENGINEER, "Taras Bondar"),
        "admin": member(clinic, MemberRole.ADMIN, "Helen Ward"),
    }


@pytest.fixture
def subjects(doctor, patient, recording, settings, tmp_path):
    """One of each kind of object, all of them the cast's patient's, doctor's or clinic's."""
    settings.DEMO_SAMPLE_FILE = tmp_path / "sample.edf"
    settings.DEMO_SAMPLE_FILE.touch()
    cast = {
        "clinic": patient.clinic,
        "doctor": doctor,
        "patient": patient,
        "recording": recording,
        "analysis": recording.analysis,
        "file": recording.files.get(),
        "report": signed(doctor, recording),
        "token": ApiToken.issue(doctor, "test")[0],
    }
    for part in PARTS:
        if hasattr(part, "subjects"):
            cast |= part.subjects(SimpleNamespace(**cast))
    return cast


def ask(client, method, url, body=None):
    """Make a request that leaves nothing behind for the next."""
    with transaction.atomic():
        call = getattr(client, method)
        answer = call(url, body, content_type="application/json") if body and method != "get" else call(url)
        text = answer.getvalue().decode(errors="replace")
        transaction.set_rollback(True)
    is_sent_to_sign_in = answer.status_code == 302 and answer.url.startswith("/accounts/login/?next=")
    return 401 if is_sent_to_sign_in else answer.status_code, text


def test_every_route_as_every_role(people, subjects, patient):
    assert sorted(route_names(get_resolver()), key=str) == sorted(CASES), "each route needs a name and a case"
    assert set(people) == ANYONE | {"midwife"}
    wrong = []
    for who, user in people.items():
        browser, api = (browser_of(user), api_of(user)) if user else (Client(), Client())
        for name, case in CASES.items():
            url = (
                reverse(name, args=[subjects[case.subject].pk] if case.subject else case.arguments)
                + case.query
            )
            client = api if url.startswith("/api/") else browser
            stands_as = "doctor" if who == "midwife" and case.midwife else who
            if stands_as in case.allowed:
                methods, expected = [case.method], {200, 201, 202, 204, 302}
            else:
                methods = {"get", "post", case.method}
                expected = {401} if user is None else {404} if case.subject else {403}
                expected = {case.refusal} if case.refusal else expected
                expected = {403, 404} if who == "midwife" and not case.midwife else expected
            for method in methods:
                status, body = ask(client, method, url, case.body)
                if (who, method, status, client) == ("midwife", "post", 400, browser) and not case.midwife:
                    continue  # An empty form never reaches its action. test_permissions.py sends full ones.
                if status not in expected and not (status == 405 and method != case.method):
                    wrong.append(f"{who} got {status} from {method} {name}")
                if who not in HERS | {"midwife"} and any(
                    trace in body for trace in (patient.name, str(patient.pk))
                ):
                    wrong.append(f"{who} learnt of the patient from {name}")
    assert wrong == []


def test_a_session_does_not_open_the_api_nor_a_token_the_pages(doctor):
    assert browser_of(doctor).get("/api/v1/recordings/").status_code == 401
    assert api_of(doctor).get("/worklist/").status_code == 302


def test_each_role_has_a_home(people):
    homes = {
        who: browser_of(people[who]).get("/").url
        for who in ("doctor", "patient", "engineer", "admin", "leaver")
    }

    assert list(homes.values()) == ["/worklist/", "/my/", "/engineering/", "/clinic/staff/", "/accounts/"]
