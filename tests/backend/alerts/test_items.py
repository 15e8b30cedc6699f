"""One recording's findings are answered, paged, escalated and closed once."""

from dataclasses import replace
from importlib import import_module
from uuid import uuid4

import pytest
from django.apps import apps

from backend.alerts import handling
from backend.alerts.items import as_items, item_of
from backend.alerts.models import Alert, Level, Step
from backend.alerts.raising import run_rules
from backend.alerts.rules import RULES
from backend.alerts.subjects import Analysed
from backend.alerts.triggers import cause_of
from backend.base.errors import ConflictError, RefusedError
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole
from backend.notifications.models import Notice
from backend.recordings.models import Recording
from processing.messages import Message
from tests.backend.alerts.test_handling import after, told
from tests.cast import api_of, member
from tests.results import reviewed


@pytest.fixture
def found(patient, monkeypatch):
    """Make these rules fire on a recording, or on a new one."""

    def found(*codes, on=None):
        recording = on or Recording.objects.create(patient=patient, sha256=uuid4().hex)
        for code in codes:
            monkeypatch.setitem(RULES, code, replace(RULES[code], check=lambda subject: Message("Found.")))
        run_rules(Analysed(recording, reviewed()), cause_of(recording), codes)
        return recording

    return found


def open_items():
    return [[alert.rule for alert in item.alerts] for item in as_items(Alert.objects.open())]


def to_item(act, actor, rule, **values):
    alert = Alert.objects.filter(rule=rule).latest("created_at")
    return act(actor, alert, seen_version=item_of(alert)[1], whole_item=True, **values)


def test_findings_page_and_escalate_once_at_the_most_urgent_level(doctor, found, time_machine):
    found("stv_low", "decelerations", "sinusoidal", "fetal_slow")

    (item,) = as_items(Alert.objects.all())
    assert (item.level, item.lead.rule, item.due_at) == (Level.IMMEDIATE, "fetal_slow", item.lead.due_at)
    assert (told(Notice.IMMEDIATE_ALERT), told(Notice.URGENT_ALERT)) == ([doctor.email], [])
    assert len(told(Notice.CALL_NOW)) == 1
    for times, minutes in enumerate((11, 60, 3000), 1):
        after(time_machine, minutes=minutes)
        assert told(Notice.UNANSWERED_ALERT) == [doctor.email] * times


def test_an_item_is_handed_over_answered_closed_and_reopened_once(clinic, doctor, patient, found):
    colleague = member(clinic, MemberRole.DOCTOR, "Dr Colleague")
    found("decelerations", "stv_very_low", "baseline")
    found("stv_low")
    record_reading(patient.user, patient, urine_protein=2)
    everything = open_items()

    to_item(handling.hand_over, doctor, "baseline", colleague=colleague)
    assert told(Notice.URGENT_ALERT) == sorted([doctor.email, colleague.email])
    to_item(handling.acknowledge, colleague, "baseline")
    assert {alert.rule for alert in Alert.objects.all() if not alert.is_acknowledged} == {
        "stv_low",
        "urine_protein",
    }
    to_item(handling.close, colleague, "baseline", outcome="seen")
    assert sorted(open_items()) == [["stv_low"], ["urine_protein"]]
    to_item(handling.reopen, doctor, "stv_very_low", text="A slip")

    assert sorted(open_items()) == sorted(everything)
    assert len(set(Step.objects.values_list("kind", "created_at"))) == 4


def test_a_graver_finding_is_heard_whether_or_not_the_item_was_answered(doctor, found, time_machine):
    recording = found("baseline")
    found("decelerations", on=recording)
    found("stv_very_low", on=recording)
    assert told(Notice.URGENT_ALERT) == [doctor.email]
    to_item(handling.acknowledge, doctor, "baseline")

    found("fetal_slow", on=recording)
    found("sinusoidal", on=recording)
    assert (len(open_items()), told(Notice.IMMEDIATE_ALERT)) == (1, [doctor.email])
    found("mother_arrest", on=recording)
    assert told(Notice.IMMEDIATE_ALERT) == [doctor.email] * 2
    after(time_machine, minutes=11)
    assert told(Notice.UNANSWERED_ALERT) == [doctor.email]


def test_a_later_finding_goes_to_whoever_has_the_item_unless_it_is_graver(clinic, doctor, found):
    colleague = member(clinic, MemberRole.DOCTOR, "Dr Colleague")
    recording = found("decelerations")
    to_item(handling.hand_over, doctor, "decelerations", colleague=colleague)
    to_item(handling.acknowledge, colleague, "decelerations")

    found("stv_very_low", on=recording)
    found("fetal_slow", on=recording)

    assert [alert.owner for alert in item_of(Alert.objects.first())[0].alerts] == [
        doctor,
        colleague,
        colleague,
    ]
    assert told(Notice.URGENT_ALERT).count(colleague.email) == 2


def test_a_finding_that_proved_to_be_another_womans_is_not_reopened(doctor, found):
    misfiled = found("fetal_slow", "baseline")
    found("baseline")
    to_item(handling.close, doctor, "baseline", outcome="seen")
    handling.withdraw_alerts(doctor, misfiled)

    assert to_item(handling.reopen, doctor, "fetal_slow", text="A slip").rule == "baseline"
    assert open_items() == [["baseline"]]
    with pytest.raises(RefusedError):
        to_item(handling.reopen, doctor, "fetal_slow", text="A slip")


def test_nothing_that_came_after_the_page_was_read_is_closed_with_it(doctor, found):
    recording = found("baseline", "stv_low")
    alert = Alert.objects.get(rule="baseline")

    def other_is_closed_and_repeats():
        other = Alert.objects.get(rule="stv_low")
        handling.close(doctor, other, seen_version=other.version, outcome="seen")
        found("baseline")

    for news in (
        lambda: found("decelerations", on=recording),
        lambda: found("stv_low"),
        lambda: found("fetal_slow", "baseline"),
        other_is_closed_and_repeats,
    ):
        seen = item_of(alert)[1]
        news()
        with pytest.raises(ConflictError):
            handling.close(doctor, alert, seen_version=seen, outcome="seen", whole_item=True)
    assert open_items() == [["fetal_slow", "decelerations", "baseline"]]


def test_the_api_acts_on_one_alert_unless_it_is_asked_for_the_item(doctor, found):
    found("decelerations", "baseline", "stv_low")
    api = api_of(doctor)

    def close(alert, **body):
        url = f"/api/v1/alerts/{alert['id']}/close/"
        return api.post(url, {"outcome": "seen"} | body, content_type="application/json").json()

    first, second, third = api.get("/api/v1/alerts/").json()["results"]
    assert first["item"] == second["item"] == third["item"]
    closed = close(first, seen_version=first["version"])
    close(second, seen_version=second["item_version"], whole_item=True)
    assert Alert.objects.open().count() == 2
    close(second, seen_version=closed["item_version"], whole_item=True)
    assert not Alert.objects.open()


def test_stored_open_alerts_become_items(patient, found):
    found("decelerations", "baseline")
    found("baseline", "stv_low")
    found("fetal_slow")
    record_reading(patient.user, patient, urine_protein=2)
    expected = open_items()
    Alert.objects.update(item_id=uuid4())

    import_module("backend.alerts.migrations.0008_items_of_stored_alerts").join_open_alerts(apps, None)

    assert open_items() == expected
    assert expected == [["fetal_slow"], ["decelerations", "baseline", "stv_low"], ["urine_protein"]]
