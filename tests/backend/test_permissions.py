"""Walks the table of permissions: every action function is called by a person in every relation."""

import ast
import re
from datetime import timedelta
from importlib import import_module
from pathlib import Path

import pytest
from django.apps import apps
from django.db import transaction
from django.template import Context, Template
from django.urls import reverse
from django.utils import timezone

from backend.alerts import handling
from backend.base.errors import NotAllowedError
from backend.care import calls, messages, opinions, visits
from backend.clinical import (
    observations,
)
from backend.clinics.models import MemberRole, Membership
from backend.identity import emergency
from backend.patients.permissions import Action, allowed_actions
from tests.backend.endings.cast import ending_cases
from tests.backend.permission_cases import (
    care_cases,
    changed,
    clinic_cases,
    device_cases,
    recording_cases,
    seen,
)
from tests.backend.rota.permission_cases import rota_cases
from tests.cast import api_of, browser_of, enrolled, member
from tests.devices.registry.cast import fresh, shop  # noqa: F401

TEAM = {"team"}
RESPONSIBLE = TEAM | {"covering"}
TREATING = RESPONSIBLE | {"emergency"}
INVOLVED = TREATING | {"consulted"}
DOCTORS = INVOLVED | {"other doctor"}
WHO_MAY = {
    "RECORD_OBSERVATION ADD_RECORDING": INVOLVED | {"herself"},
    "ANSWER_ALERT LOG_CALL ADD_NOTE_TO_TRACE RUN_LAB ANSWER_OPINION": INVOLVED,
    "WRITE_STAFF_NOTE": INVOLVED,
    "ENTER_RESULTS RECORD_ALLERGIES": INVOLVED,
    "RECORD_CONSENT": RESPONSIBLE,
    "SET_PLAN MANAGE_TASK": TREATING,
    "WRITE_TO_CARE_TEAM MARK_MOVEMENT EXPORT_RECORD": {"herself"},
    "CLOSE_ALERT PRESCRIBE SIGN_REPORT CORRECT_OBSERVATION CORRECT_RESULT ANALYSE_AGAIN MOVE_RECORDING": TREATING,
    "CHANGE_PREGNANCY RESUME_CARE WRITE_TO_PATIENT PLAN_VISIT ASK_OPINION": TREATING,
    "CHANGE_DETAILS SET_SCHEDULE CHOOSE_PATHWAY DISMISS_MESSAGE DISCHARGE LEND_UNIT": RESPONSIBLE,
    "IMPORT_READINGS": RESPONSIBLE | {"herself"},
    "SET_THRESHOLDS SET_CARE_TEAM MANAGE_PATIENT_ACCOUNT": TEAM,
    "TAKE_EMERGENCY_ACCESS ENROL_PATIENT DISMISS_STREAM APPROVE_RULES APPROVE_DOCTOR": DOCTORS,
    "EDIT_PROFILE": DOCTORS | {"outside doctor"},
    "CORRECT_OWN_NAME": DOCTORS
    | {"admin", "engineer", "outside doctor", "outside admin", "outside engineer"},
    "ALLOW_EMERGENCY_ACCESS": DOCTORS | {"admin"},
    "REVIEW_EMERGENCY_ACCESS": {"team", "admin"},
    "MANAGE_TEAMS EDIT_ROTA": DOCTORS | {"admin"},
    "APPROVE_PLACE": DOCTORS,
    "REFER": {"midwife"},
    "SET_RULES MANAGE_CLINIC MANAGE_STAFF": {"admin"},
    "MANAGE_FLEET MANAGE_FIRMWARE": {"engineer"},
}
# The midwife is on her team, and may do what "team" may, but for these.
FOR_DOCTORS_ONLY = {"PRESCRIBE", "ANSWER_OPINION", "SET_THRESHOLDS", "APPROVE_RULES", "APPROVE_DOCTOR"}
# These change something in a person's name without asking.
ASK_NOTHING = {
    "one's own account": "install remove new_recovery_codes set_up_second_factor renew_recovery_codes "
    "turn_off_second_factor issue_token revoke_token accept_invitation send_second_factor_link",
    "part of looking": "note_open request_export",
    "a step of an action that has asked": "reassign withdraw_alerts expect_arrival hand_over_matters "
    "hand_over_task hand_over_own_work withdraw_from_rota "
    "set_time take_time_sent_again tell_patient reopen_alerts_on "
    "hand_over_visit retract_reports note add_items pick_up update_remembered_layout "
    "enter_state end_discharge restore_discharge "
    "take_key_away lock_requests_of",
}


@pytest.fixture
def people(clinic, doctor, midwife, outside_doctor, patient, shop):  # noqa: F811
    names = ("covering", "consulted", "emergency", "other doctor")
    people = {name: member(clinic, MemberRole.DOCTOR, name) for name in names}
    plan = visits.VisitPlan(people["covering"], timezone.now() + timedelta(days=1), "Scan")
    visits.plan_visit(doctor, patient, plan)
    opinions.ask_opinion(doctor, patient, people["consulted"], "Admit her?")
    emergency.take_access(people["emergency"], patient, ground="present", reason="Bleeding")
    leaver = member(clinic, MemberRole.DOCTOR, "Leaver")
    patient.care_team.add(leaver)
    leaver.memberships.update(ended_at=timezone.now())
    return people | {
        "team": doctor,
        "midwife": midwife,
        "leaver": leaver,
        "herself": patient.user,
        "other patient": enrolled(clinic, doctor, "Maya Okafor").user,
        "admin": member(clinic, MemberRole.ADMIN, "Helen Ward"),
        "engineer": shop.engineer,
        "outside doctor": outside_doctor,
        "outside admin": member(outside_doctor.memberships.get().clinic, MemberRole.ADMIN, "Far Admin"),
        "outside engineer": member(
            outside_doctor.memberships.get().clinic, MemberRole.ENGINEER, "Far Engineer"
        ),
    }


def changing_functions():
    """The public functions that take a person first, and write."""
    root = Path(__file__).parents[2]
    for path in (*root.glob("backend/**/*.py"), *root.glob("devices/**/*.py")):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.FunctionDef) and re.match(r"\w+: User\b", ast.unparse(node.args)):
                writes = re.search(r"atomic|[._](save\w*|create|update|delete|register)\(", ast.unparse(node))
                if writes and not node.name.startswith("_"):
                    yield node.name


def is_carried_out(function, arguments, user):
    """Any refusal other than the table's fails the test, so one who may has truly done it."""
    with transaction.atomic():
        *positional, named = arguments(user)
        try:
            function(user, *positional, **named)
        except NotAllowedError:
            return False
        finally:
            transaction.set_rollback(True)
    return True


def test_every_action_is_open_to_those_whom_the_table_names_and_to_nobody_else(
    people,
    clinic,
    doctor,
    patient,
    shop,  # noqa: F811
):
    spare = member(clinic, MemberRole.DOCTOR, "Dr Spare")

    def write_as(user):
        """The author is whoever has her record, so that can be anyone but another patient."""
        if user == people["other patient"]:
            user = doctor
        messages.write_to_care_team(changed(patient, user=user), "A question")

    cases = [
        ("WRITE_TO_CARE_TEAM", write_as, lambda _: ({},)),
        *care_cases(patient, doctor, spare),
        *recording_cases(patient, spare),
        *clinic_cases(patient, doctor, spare, people["admin"]),
        *device_cases(patient, shop),
        *rota_cases(patient, spare, people["admin"]),
        *ending_cases(patient, doctor),
    ]
    expected = {name: who for names, who in WHO_MAY.items() for name in names.split()}
    expected |= {
        name: who | {"midwife"}
        for name, who in expected.items()
        if "team" in who and name not in FOR_DOCTORS_ONLY
    }
    assert {name for name, *_ in cases} == set(Action.__members__) == set(expected)
    accounted_for = {function.__name__ for _, function, _ in cases} | set(
        " ".join(ASK_NOTHING.values()).split()
    )
    assert set(changing_functions()) - accounted_for == set()

    wrong = {}
    for name, function, arguments in cases:
        may = {who for who, user in people.items() if is_carried_out(function, arguments, user)}
        if may != expected[name]:
            wrong[name, function.__name__] = may ^ expected[name]
    assert wrong == {}


def test_a_refusal_says_who_may_and_a_stranger_learns_nothing(people, patient):
    body = {"name": "X", "born_on": "1994-03-08", "phone": "", "medicines": ""} | seen(patient)

    refused, hidden = (
        api_of(people[who]).put(f"/api/v1/patients/{patient.pk}/", body, "application/json")
        for who in ("consulted", "other doctor")
    )
    page = browser_of(people["consulted"]).post(reverse("patient-details", args=[patient.pk]), body)

    assert (refused.status_code, hidden.status_code, page.status_code) == (403, 404, 403)
    assert refused.json()["error"]["message"].endswith(
        "care team; a midwife or doctor who covers for the care team."
    )
    assert fresh(patient).name == patient.name


def test_a_consulted_doctor_gains_nothing_by_a_call_but_may_treat_after_taking_an_alert(people, patient):
    consulted = people["consulted"]
    calls.log_call(consulted, patient, "no_answer")
    observations.record_reading(consulted, patient, systolic_mmhg=180, diastolic_mmhg=120)
    assert Action.PRESCRIBE not in allowed_actions(consulted, patient)

    alert = patient.alerts.get(rule="severe_pressure")
    handling.acknowledge(consulted, alert, **seen(alert))

    assert {Action.PRESCRIBE, Action.CLOSE_ALERT} <= allowed_actions(consulted, patient)


def test_when_her_whole_team_has_left_a_covering_doctor_can_give_her_another(people, patient):
    Membership.objects.filter(user__in=[people["team"], people["midwife"]]).update(ended_at=timezone.now())

    may = {who for who, user in people.items() if Action.SET_CARE_TEAM in allowed_actions(user, patient)}

    assert may == {"covering"}


def test_a_template_asks_the_table_in_one_query(people, patient, django_assert_num_queries):
    template = Template(
        "{% load permission_tags %}{% permissions user patient as may %}{{ may.log_call }} {{ may.prescribe }}"
    )
    context = Context({"user": people["consulted"], "patient": fresh(patient)})

    with django_assert_num_queries(1):
        assert template.render(context) == "True False"


def test_covers_of_an_earlier_release_are_given_their_relations(people, patient):
    calls.log_call(people["emergency"], patient, "no_answer")
    covers = patient.covers.order_by("pk").values_list("relation", "emergency_access")
    as_granted = list(covers.all())
    patient.covers.update(relation="covering", emergency_access=None)

    import_module("backend.patients.migrations.0004_relations_of_covers").tell_covers_apart(apps, None)

    assert list(covers.all()) == as_granted
