from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core.management import CommandError, call_command
from django.db import connection

from backend.audit import anchor, chain, log
from backend.audit.models import AuditEntry, WaitingEntry
from backend.base.models import UnchangeableError
from tests.cast import PASSWORD, api_of, browser_of, code_of


def actions_of(user):
    return list(AuditEntry.objects.filter(actor=user).order_by("id").values_list("action", "patient_id"))


def test_reads_and_downloads_are_logged_with_whose_data_it_was(doctor, patient, recording):
    browser = browser_of(doctor)
    browser.get(f"/recordings/{recording.pk}/")
    browser.get(f"/analyses/{recording.analysis_id}/signals/?start_s=0&length_s=1")
    browser.get(f"/files/{recording.files.get().pk}/").getvalue()
    api_of(doctor).get(f"/api/v1/recordings/{recording.pk}/analysis/")

    expected = ["recording.read", "signals.read", "file.downloaded", "analysis.read"]
    assert actions_of(doctor) == [(action, patient.pk) for action in expected]


def test_a_refusal_is_logged(outside_doctor, patient):
    browser_of(outside_doctor).get(f"/patients/{patient.pk}/")

    assert actions_of(outside_doctor) == [("access.refused", patient.pk)]


def test_sign_ins_are_logged_good_or_bad(client, doctor):
    for password in ("wrong", PASSWORD):
        client.post("/accounts/login/", {"login": doctor.email.upper(), "password": password})
    for code in ("wrong", code_of()):
        client.post("/accounts/login/code/", {"code": code})
    client.post("/accounts/logout/")

    logged = AuditEntry.objects.filter(object_id=doctor.pk).order_by("id")
    assert [entry.action for entry in logged] == [
        "user.sign_in_failed",
        "user.wrong_code",
        "user.signed_in",
        "user.signed_out",
    ]


@pytest.mark.parametrize(
    "tampering",
    ["UPDATE audit_auditentry SET action = 'x' WHERE id = %s", "DELETE FROM audit_auditentry WHERE id = %s"],
)
def test_a_changed_or_removed_entry_breaks_the_chain(doctor, patient, tampering):
    for _ in range(3):
        log.record(doctor, "patient.read", patient)
    call_command("verify_audit")

    with connection.cursor() as cursor:
        cursor.execute(tampering, [AuditEntry.objects.order_by("id")[1].pk])

    with pytest.raises(CommandError, match="breaks"):
        call_command("verify_audit")


def cut_the_last_entry():
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM audit_auditentry WHERE id = (SELECT MAX(id) FROM audit_auditentry)")


def test_a_cut_off_end_shows_even_after_the_log_has_grown_again(doctor, patient):
    for _ in range(3):
        anchor.advance()
        log.record(doctor, "patient.read", patient)
        call_command("verify_audit")
    anchor.advance()

    cut_the_last_entry()
    log.record(doctor, "patient.changed", patient)
    anchor.advance()

    with pytest.raises(CommandError, match="cut off"):
        call_command("verify_audit")
    call_command("verify_audit", "--accept-cut")
    call_command("verify_audit")
    assert AuditEntry.objects.order_by("id").last().action == "audit.cut_accepted"


def test_a_hash_kept_elsewhere_shows_a_cut_with_no_anchor(doctor, patient):
    log.record(doctor, "patient.read", patient)
    kept = chain.last_hash()
    call_command("verify_audit", "--expect", kept)

    cut_the_last_entry()

    with pytest.raises(CommandError, match="cut off"):
        call_command("verify_audit", "--expect", kept)


@pytest.fixture
def waiting_entries(doctor, patient, monkeypatch):
    log.record(doctor, "patient.read", patient)
    with monkeypatch.context() as held:
        held.setattr(chain, "_try_lock", lambda: False)
        for _ in range(3):
            log.record(doctor, "patient.changed", patient)
        anchor.advance()
        call_command("verify_audit")
    return list(WaitingEntry.objects.order_by("id"))


def test_entries_that_found_the_chain_held_join_it_later_as_they_were(waiting_entries, monkeypatch):
    monkeypatch.setattr(chain, "CHAINED_AT_ONCE", 2)
    chain.chain_waiting_entries()

    chained = AuditEntry.objects.filter(action="patient.changed").order_by("id")
    assert [entry.content for entry in chained] == [entry.content for entry in waiting_entries]
    assert (len(chained), WaitingEntry.objects.count()) == (3, 0)
    call_command("verify_audit")


@pytest.mark.parametrize("tamper", [lambda row: row.update(action="x"), lambda row: row.delete()])
def test_an_entry_that_is_changed_or_removed_while_it_waits_shows_too(waiting_entries, tamper):
    tamper(WaitingEntry.objects.filter(pk=waiting_entries[1].pk))
    chain.chain_waiting_entries()
    anchor.advance()

    with pytest.raises(CommandError, match="cut off or rewritten"):
        call_command("verify_audit")
    call_command("verify_audit", "--accept-cut")
    call_command("verify_audit")


def test_code_cannot_change_an_entry(doctor, patient):
    log.record(doctor, "patient.read", patient)
    entry = AuditEntry.objects.get()

    for change in (entry.save, entry.delete, AuditEntry.objects.all().delete, AuditEntry.objects.update):
        with pytest.raises(UnchangeableError):
            change()


@pytest.mark.django_db(transaction=True)
def test_the_chain_holds_with_many_writers(doctor, patient):
    def write(_):
        for _ in range(10):
            log.record(doctor, "patient.read", patient)
        connection.close()

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(write, range(6)))

    check = log.check_chain()
    assert (check.sound_entries, check.broken_at_id) == (60, None)
