"""Every action function, with the action that it must ask for and arguments on which it can act."""

from datetime import timedelta

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from django.core.files.base import ContentFile
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from backend.alerts import handling, tuning
from backend.care import calls, messages, opinions, prescriptions, profiles, staff_notes, tasks, visits
from backend.care.cuff_history import read_history
from backend.care.measures import MEASURES, Result
from backend.clinical import (
    consent,
    cuff_imports,
    enrolment,
    measurements,
    moving,
    observation_changes,
    observations,
    pregnancy,
    withdrawing_recordings,
)
from backend.clinics.models import MemberRole
from backend.export.record import export_record
from backend.identity import (
    approving,
    care_team,
    clinic_settings,
    emergency,
    invitations,
    restores,
    sign_in,
    staff,
)
from backend.identity.names import correct_name
from backend.jobs.running import run_job
from backend.lab import runs
from backend.pathways import adjusting, choosing, scheduling
from backend.pathways.frequency import Frequency
from backend.pathways.table import PATHWAYS
from backend.patients import record
from backend.patients.models import Patient
from backend.recordings import answers, requests, uploads
from backend.reports import annotations, drafts, signing
from backend.reports.models import BeatClass
from backend.reports.seen import seen_now
from devices.firmware import amending, closure, reach, recalls, releases, withdrawing
from devices.firmware.models import Release
from devices.ingest import assigning
from devices.live import movements
from devices.registry import (
    after_restore,
    catalogue,
    import_jobs,
    importing,
    keys,
    loans,
    registering,
    servicing,
)
from devices.registry.models import HardwareModel, Profile, Unit
from tests.cast import analysed, enrolled, uploaded
from tests.chest import chest_edf
from tests.devices.ingest.cast import Sender, client_of, close_by_now, registered
from tests.devices.registry.cast import LEADS, fresh
from tests.devices.signals import four_leads


def changed(row, **values):
    type(row).objects.filter(pk=row.pk).update(**values)
    return fresh(row)


def seen(row):
    return {"seen_version": fresh(row).version}


def care_cases(her, doctor, spare):
    """A case is an action, a function, and what gives its arguments after the actor."""
    now, today = timezone.now(), her.today
    plan = visits.VisitPlan(spare, now + timedelta(days=3), "Check")
    visit = her.visits.get()
    other = enrolled(her.clinic, doctor, "Nadia Petrenko")
    signs = her.symptom_checks.create(symptoms=[])
    reading = observations.record_reading(None, her, systolic_mmhg=180, diastolic_mmhg=120)
    alert = her.alerts.get(rule="severe_pressure")
    call = calls.log_call(doctor, her, "told_to_attend")
    why = {"reason": "A slip"}
    glucose, tests = (
        [Result(MEASURES["glucose_fasting"], 4.8, "mmol/L")],
        [Result(MEASURES["alt"], 20, "U/L")],
    )
    result = her.measurements.create(panel="glucose", values={"glucose_off_scale": {"value": "lo"}})
    decision = her.consents.create(is_given=True, decided_on=today, taken_by=spare, entered_by=spare)
    history = read_history(f"Date,Sys,Dia\n{today - timedelta(days=9)} 08:00,118,74".encode(), "a.csv")
    batch = her.cuff_imports.create(imported_by=spare, reading_count=0)
    medicine = prescriptions.prescribe(doctor, her, "Labetalol", "200 mg")
    details = {"name": "Olena", "born_on": her.born_on, "phone": "", "medicines": ""}
    schedule = {"frequencies": {"recording": Frequency()}}
    pathway = her.pathways.create(pregnancy=her.latest_pregnancy, code="twins", started_by=spare)

    closing = {"closed_at": now, "outcome": "seen"}

    def opinion(**fields):
        return her.second_opinions.create(**{"asked_by": spare, "colleague": spare, "due_at": now} | fields)

    def task(**fields):
        return her.tasks.create(text="Ring her", owner=spare, created_by=spare, due_at=now, **fields)

    def also_treated_by(user):
        other.care_team.add(user)
        return other

    def delivered():
        her.pregnancies.update(state="delivered", ended_on=today - timedelta(days=100))
        return her

    return [
        ("RECORD_OBSERVATION", observations.record_reading, lambda _: (her, {"pulse_bpm": 80})),
        ("RECORD_OBSERVATION", measurements.record_measurement, lambda _: (her, glucose, {})),
        ("ENTER_RESULTS", measurements.record_measurement, lambda _: (her, tests, {"taken_at": now})),
        ("CORRECT_OBSERVATION", observation_changes.correct_measurement, lambda _: (result, glucose, why)),
        ("RECORD_ALLERGIES", record.set_allergies, lambda _: (her, seen(her) | {"allergies": "Latex"})),
        ("RECORD_CONSENT", consent.record_consent, lambda _: (her, {"is_given": True})),
        ("RECORD_CONSENT", consent.withdraw_consent_entry, lambda _: (decision, why)),
        ("RECORD_OBSERVATION", observations.record_symptoms, lambda _: (her, [], {})),
        (
            "CORRECT_OBSERVATION",
            observation_changes.withdraw_entry,
            lambda _: (reading, {"reason": "A slip"}),
        ),
        (
            "CORRECT_OBSERVATION",
            observation_changes.correct_reading,
            lambda _: (reading, {"pulse_bpm": 80, "reason": "A slip"}),
        ),
        (
            "CORRECT_OBSERVATION",
            observation_changes.correct_symptoms,
            lambda _: (signs, ["leg"], {"reason": "A slip"}),
        ),
        (
            "CORRECT_OBSERVATION",
            observation_changes.move_entry,
            lambda user: (reading, also_treated_by(user), {"reason": "A slip"}),
        ),
        (
            "IMPORT_READINGS",
            cuff_imports.import_readings,
            lambda _: (her, history, {"zone": her.clinic.zone, "day_first": None}),
        ),
        ("CORRECT_OBSERVATION", cuff_imports.withdraw_import, lambda _: (batch, why)),
        ("ANSWER_ALERT", handling.acknowledge, lambda _: (alert, seen(alert))),
        ("ANSWER_ALERT", handling.hand_over, lambda _: (alert, seen(alert) | {"colleague": spare})),
        ("CLOSE_ALERT", handling.close, lambda _: (alert, seen(alert) | {"outcome": "seen"})),
        (
            "ANSWER_ALERT",
            handling.reopen,
            lambda _: (changed(alert, **closing), seen(alert) | {"text": "Slip"}),
        ),
        ("WRITE_STAFF_NOTE", staff_notes.write_staff_note, lambda _: (her, {"text": "Anxious"})),
        ("SET_PLAN", staff_notes.write_staff_note, lambda _: (her, {"text": "Daily", "is_plan": True})),
        (
            "WRITE_STAFF_NOTE",
            staff_notes.withdraw_staff_note,
            lambda user: (her.staff_notes.create(author=user), why),
        ),
        ("SET_PLAN", staff_notes.withdraw_staff_note, lambda _: (her.staff_notes.create(author=spare), why)),
        ("MANAGE_TASK", tasks.add_task, lambda _: (her, {"text": "Ring her", "owner": spare, "due_at": now})),
        (
            "MANAGE_TASK",
            tasks.change_task,
            lambda _: (task(), {"seen_version": 0, "owner": doctor, "due_at": now}),
        ),
        ("MANAGE_TASK", tasks.close_task, lambda _: (task(), {"ending": "done"})),
        ("MANAGE_TASK", tasks.reopen_task, lambda _: (task(closed_at=now), why)),
        ("MANAGE_TASK", tasks.withdraw_task, lambda _: (task(), why)),
        ("LOG_CALL", calls.log_call, lambda _: (her, "no_answer", {})),
        ("LOG_CALL", calls.record_arrival, lambda _: (call, {})),
        ("ASK_OPINION", opinions.ask_opinion, lambda _: (her, spare, "And you?", {})),
        ("ASK_OPINION", opinions.withdraw_opinion, lambda user: (opinion(asked_by=user), why)),
        (
            "ANSWER_OPINION",
            opinions.correct_opinion,
            lambda user: (opinion(colleague=user, answered_at=now), why | {"answer": "No"}),
        ),
        ("CLOSE_ALERT", calls.close_call, lambda _: (call, why | {"ending": "elsewhere"})),
        ("CLOSE_ALERT", calls.withdraw_call, lambda _: (call, why)),
        ("LOG_CALL", calls.reopen_call, lambda _: (changed(call, closed_at=now, closed_as="arrived"), why)),
        ("PRESCRIBE", prescriptions.withdraw_prescription, lambda _: (medicine, why)),
        ("PLAN_VISIT", visits.withdraw_visit, lambda _: (visit, why)),
        (
            "WRITE_TO_PATIENT",
            messages.withdraw_message,
            lambda _: (messages.write_to_patient(doctor, her, "Hello"), why),
        ),
        (
            "WRITE_TO_CARE_TEAM",
            messages.withdraw_own_message,
            lambda _: (messages.write_to_care_team(her, "Hello"), why),
        ),
        ("CHANGE_PREGNANCY", pregnancy.withdraw_pregnancy, lambda _: (her, seen(her) | why)),
        ("ASK_OPINION", opinions.close_opinion, lambda user: (opinion(asked_by=user, answered_at=now), {})),
        ("ANSWER_OPINION", opinions.answer_opinion, lambda user: (opinion(colleague=user), "Yes", {})),
        ("PRESCRIBE", prescriptions.prescribe, lambda _: (her, "Aspirin", "150 mg", {})),
        ("PRESCRIBE", prescriptions.stop_prescription, lambda _: (medicine, {})),
        ("WRITE_TO_PATIENT", messages.write_to_patient, lambda _: (her, "Hello", {})),
        (
            "WRITE_TO_PATIENT",
            messages.reopen_message,
            lambda _: (her.notes.create(author=her.user, is_from_patient=True, read_at=now), why),
        ),
        ("DISMISS_MESSAGE", messages.need_no_reply, lambda _: (her, {"seen_ids": []})),
        ("PLAN_VISIT", visits.plan_visit, lambda _: (her, plan, {})),
        ("PLAN_VISIT", visits.change_visit, lambda _: (visit, plan, seen(visit))),
        ("PLAN_VISIT", visits.annotate_visit, lambda _: (visit, seen(visit) | {"notes": "", "price": None})),
        ("PLAN_VISIT", visits.set_visit_outcome, lambda _: (visit, "cancelled", seen(visit))),
        (
            "CHANGE_PREGNANCY",
            pregnancy.start_pregnancy,
            lambda _: (delivered(), {"due_date": today + timedelta(240)}),
        ),
        (
            "CHANGE_PREGNANCY",
            pregnancy.change_pregnancy,
            lambda _: (her, seen(her) | {"risk_factors": "Asthma"}),
        ),
        (
            "CHANGE_PREGNANCY",
            pregnancy.set_pregnancy_state,
            lambda _: (her, seen(her) | {"state": "admitted"}),
        ),
        ("CHANGE_DETAILS", record.change_details, lambda _: (her, seen(her) | details)),
        ("EXPORT_RECORD", export_record, lambda _: (her, {})),
        ("SET_SCHEDULE", scheduling.set_schedule, lambda _: (her, seen(her) | schedule)),
        ("CHOOSE_PATHWAY", choosing.start_pathway, lambda _: (her, {"code": "diabetes"})),
        ("CHOOSE_PATHWAY", choosing.end_pathway, lambda _: (pathway, why)),
        ("CHOOSE_PATHWAY", choosing.withdraw_pathway, lambda _: (pathway, why)),
        ("SET_THRESHOLDS", record.set_thresholds, lambda _: (her, seen(her) | {"overrides": {}})),
        ("SET_CARE_TEAM", care_team.set_care_team, lambda _: (her, seen(her) | {"care_team": [spare]})),
    ]


def recording_cases(her, doctor):
    edf = chest_edf(30)
    recording = analysed(uploaded(her, edf))
    mark = {"kind": "note", "start_s": 0, "end_s": 5, "text": "Look"}
    words = {"next_step": "continue", "message": "Seen.", "findings": ""}

    def now(**more):
        return recording, seen_now(recording) | more

    def marked_by(author, **other):
        return recording.marks.create(analysis=recording.analysis, author=author, **mark | other).pk

    def own_patient(user):
        other = Patient.objects.get(name="Maya Okafor")
        other.care_team.add(user)
        return other

    def withdrawn(_):
        changed(recording, withdrawn_at=timezone.now(), awaits_review=False)
        return now(reason="Hers")

    def upload(_):
        return her, [SimpleUploadedFile("home.edf", edf)], {}

    return [
        ("ADD_RECORDING", uploads.accept_upload, upload),
        ("ANALYSE_AGAIN", requests.analyse_again, lambda _: (recording, {})),
        ("ANALYSE_AGAIN", answers.give_details, lambda _: (recording, {})),
        ("RUN_LAB", runs.request_run, lambda _: (recording, "mean", {})),
        ("ADD_NOTE_TO_TRACE", annotations.add_mark, lambda _: now(**mark)),
        (
            "ADD_NOTE_TO_TRACE",
            annotations.remove_annotation,
            lambda user: now(annotation_id=marked_by(user), reason="Slip"),
        ),
        (
            "CORRECT_RESULT",
            annotations.remove_annotation,
            lambda _: now(annotation_id=marked_by(doctor), reason="Slip"),
        ),
        ("CORRECT_RESULT", annotations.add_mark, lambda _: now(**mark | {"kind": "maternal"})),
        (
            "CORRECT_RESULT",
            annotations.remove_annotation,
            lambda user: now(annotation_id=marked_by(user, kind="noise"), reason="A slip"),
        ),
        ("CORRECT_RESULT", annotations.correct, lambda _: now(measure="maternal_bpm", value=80)),
        ("CORRECT_RESULT", annotations.relabel, lambda _: now(group=0, beat_class=BeatClass.values[0])),
        ("SIGN_REPORT", drafts.save_draft, lambda _: (recording, words | {"seen_patient_id": her.pk})),
        ("SIGN_REPORT", signing.sign_report, lambda _: now(**words, carry_on_reason="She is on the ward.")),
        ("MOVE_RECORDING", withdrawing_recordings.withdraw_recording, lambda _: now(reason="A test")),
        ("MOVE_RECORDING", withdrawing_recordings.put_back, withdrawn),
        (
            "MOVE_RECORDING",
            moving.move_recording,
            lambda user: (recording, own_patient(user), seen_now(recording) | {"reason": "Hers"}),
        ),
    ]


def clinic_cases(her, doctor, spare, admin):
    clinic, now = her.clinic, timezone.now()
    newcomer = {"name": "Nina", "born_on": her.born_on, "due_date": her.today + timedelta(days=50)}
    colleague = {"email": "new@clinic.example", "name": "New", "role": MemberRole.ENGINEER}

    def invitation(to_patient):
        if to_patient:
            invitations.invite_patient(doctor, changed(her, user=None), email="her@home.example")
        else:
            invitations.invite_staff(admin, clinic, **colleague)
        return clinic.invitations.get(), {}

    def new_doctor(_):
        return invitations.invite_staff(admin, clinic, **colleague | {"role": MemberRole.DOCTOR}), {}

    def access(by, **fields):
        return her.emergency_accesses.create(doctor=by, **fields)

    return [
        ("ENROL_PATIENT", enrolment.enrol_patient, lambda _: (clinic, newcomer | {"care_team": [spare]})),
        ("EDIT_PROFILE", profiles.save_profile, lambda _: ({},)),
        (
            "MANAGE_PATIENT_ACCOUNT",
            invitations.invite_patient,
            lambda _: (changed(her, user=None), {"email": "a@b.cd"}),
        ),
        ("MANAGE_PATIENT_ACCOUNT", invitations.resend_invitation, lambda _: invitation(True)),
        ("MANAGE_PATIENT_ACCOUNT", invitations.revoke_invitation, lambda _: invitation(True)),
        ("MANAGE_PATIENT_ACCOUNT", invitations.detach_account, lambda _: (her, seen(her))),
        ("MANAGE_PATIENT_ACCOUNT", sign_in.reset_patients_second_factor, lambda _: (her, {})),
        (
            "TAKE_EMERGENCY_ACCESS",
            emergency.find_patients,
            lambda _: (clinic, {"name": "Ol", "born_on": her.born_on}),
        ),
        (
            "TAKE_EMERGENCY_ACCESS",
            emergency.take_access,
            lambda _: (her, {"ground": "other", "reason": "Fit"}),
        ),
        (
            "TAKE_EMERGENCY_ACCESS",
            emergency.end_access,
            lambda user: (access(user, ends_at=now + timedelta(1)), {}),
        ),
        ("ALLOW_EMERGENCY_ACCESS", emergency.allow_access, lambda _: (access(spare), {})),
        (
            "REVIEW_EMERGENCY_ACCESS",
            emergency.review_access,
            lambda _: (access(spare, ends_at=now), "justified", {}),
        ),
        ("APPROVE_DOCTOR", approving.approve_doctor, new_doctor),
        ("APPROVE_DOCTOR", approving.decline_doctor, new_doctor),
        ("APPROVE_RULES", tuning.approve_rules, lambda _: (clinic, seen(clinic))),
        ("APPROVE_RULES", adjusting.approve_pathways, lambda _: (clinic, seen(clinic))),
        (
            "SET_RULES",
            adjusting.adjust_pathway,
            lambda _: (clinic, seen(clinic) | {"pathway": PATHWAYS["twins"]}),
        ),
        ("SET_RULES", tuning.set_rules, lambda _: (clinic, seen(clinic) | {"thresholds": {}, "levels": {}})),
        ("MANAGE_CLINIC", clinic_settings.change_clinic, lambda _: (clinic, seen(clinic) | {"name": "Bank"})),
        ("MANAGE_CLINIC", clinic_settings.renew_webhook_secret, lambda _: (clinic, {})),
        (
            "MANAGE_CLINIC",
            clinic_settings.send_test_page,
            lambda _: (changed(clinic, on_call_email="a@b.cd"), {}),
        ),
        ("MANAGE_STAFF", invitations.invite_staff, lambda _: (clinic, colleague)),
        ("MANAGE_STAFF", invitations.resend_invitation, lambda _: invitation(False)),
        ("MANAGE_STAFF", invitations.revoke_invitation, lambda _: invitation(False)),
        ("MANAGE_STAFF", invitations.correct_invitation, lambda _: (invitation(False)[0], colleague)),
        ("MANAGE_STAFF", correct_name, lambda _: (spare, {"seen_name": spare.name, "name": "New"})),
        ("CORRECT_OWN_NAME", correct_name, lambda user: (user, {"seen_name": user.name, "name": "New"})),
        ("MANAGE_STAFF", staff.give_role, lambda _: (clinic, spare, MemberRole.ENGINEER, {})),
        ("MANAGE_STAFF", staff.end_role, lambda _: (spare.memberships.get(), {"successor": doctor})),
        ("MANAGE_STAFF", sign_in.reset_second_factor, lambda _: (spare, {})),
    ]


def device_cases(her, bench):
    clinic, today = bench.clinic, her.today
    unit, recalled, loan = bench.unit("AB-1"), bench.unit("AB-2"), bench.lend(bench.unit("AB-3"), her)
    recall = bench.recall(first_serial="AB-2", last_serial="AB-2")
    approved, untried = bench.release("1.0"), bench.release("1.1", approved=False)
    profile = Profile.objects.create(clinic=clinic, name="Four", channels=[])
    stream = Sender(client_of(registered(clinic, "AB-4")), four_leads(1)).open().send()
    close_by_now()
    worn = Sender(client_of(registered(clinic, "AB-5", her)), four_leads(1)).open()
    live = worn.send(worn.frames[:-1])
    moved = live.recording.movements.create(at_s=0)
    sheet = importing.read_sheet(b"Serial,Model,Revision\nAB-9,Abdo 4,B")
    signed = {"image": b"new", "signature": bench.signer.sign(b"new"), "hardware": [bench.model]}
    key = {"name": "Other", "public_key": Ed25519PrivateKey.generate().public_key().public_bytes_raw().hex()}
    days = {"done_on": today, "due_on": today + timedelta(days=365)}

    servicing.calibrate(bench.engineer, recalled, **days)
    releases.assign_release(bench.engineer, recalled, approved)
    again = {"signature": bytes.fromhex(approved.signature_hex), "model": bench.model, "reason": "Why"}
    signature = untried.later_signatures.create(signing_key=bench.signing_key)
    other_loan = {"patient": her, "starts_at": loan.starts_at - timedelta(hours=1), "ends_at": None}

    def cleared(_):
        closure.close_item(bench.engineer, recall, recalled, "unaffected", "Looked at")
        return recall.items.get(), "Why", {}

    def new_recall(_):
        draft = bench.draft(model=bench.model)
        return draft, {"seen_digest": reach.preview(draft).digest}

    def new_rows(_):
        plan = importing.plan_import(clinic, sheet)
        return clinic, plan, {"seen_digest": plan.digest}

    def new_sheet(_):
        return clinic, ContentFile(b"Serial,Model,Revision\nAB-9,Abdo 4,B"), {"day_first": None}

    def dry_run(_):
        upload = import_jobs.upload_sheet(bench.engineer, *new_sheet(_)[:2], day_first=None)
        run_job(upload.job_id)
        upload.refresh_from_db()
        return upload, {"seen_digest": upload.digest}

    fleet = [
        (
            registering.save_model,
            lambda _: (HardwareModel(clinic=clinic, name="New"), [], {"seen_version": 0}),
        ),
        (catalogue.add_from_catalogue, lambda _: (clinic, catalogue.CATALOGUE[0], {})),
        (registering.add_profile, lambda _: (Profile(clinic=clinic, name="New"), LEADS, {})),
        (registering.register_unit, lambda _: (Unit(clinic=clinic, serial="AB-8", model=bench.model), {})),
        (registering.change_unit, lambda _: (unit, seen(unit) | {"notes": "Shelf 2"})),
        (importing.run_import, new_rows),
        (import_jobs.upload_sheet, new_sheet),
        (import_jobs.confirm_import, dry_run),
        (keys.issue_key, lambda _: (unit, {})),
        (keys.revoke_key, lambda _: (stream.unit, {})),
        (servicing.mark_cleaned, lambda _: (changed(unit, stage="returned"), {})),
        (servicing.pass_test, lambda _: (unit, {})),
        (servicing.fail_test, lambda _: (unit, "Why", {})),
        (servicing.quarantine, lambda _: (unit, "Why", {})),
        (servicing.lift_quarantine, lambda _: (changed(unit, quarantined_at=timezone.now()), "Why", {})),
        (servicing.ask_for_holder, lambda _: (loan.unit, "Why", {})),
        (servicing.retire, lambda _: (unit, "Why", {})),
        (servicing.set_profile, lambda _: (unit, profile, {})),
        (servicing.calibrate, lambda _: (unit, days)),
        (recalls.open_recall, new_recall),
        (closure.close_item, lambda _: (recall, recalled, "retired", {})),
        (servicing.send_back, lambda _: (unit, "Why", {})),
        (servicing.withdraw_calibration, lambda _: (recalled.calibrations.get(), "Why", {})),
        (registering.withdraw_profile, lambda _: (profile, "Why", {})),
        (withdrawing.withdraw_recall, lambda _: (recall, "Why", {})),
        (withdrawing.reopen_item, cleared),
    ]
    firmware = [
        (releases.add_signing_key, lambda _: (clinic, key)),
        (releases.revoke_signing_key, lambda _: (bench.signing_key, {})),
        (
            releases.add_release,
            lambda _: (Release(clinic=clinic, slot="mcu", kind="mcu", version="2"), signed),
        ),
        (releases.approve_release, lambda _: (untried, {})),
        (releases.assign_release, lambda _: (unit, approved, {})),
        (amending.amend_release, lambda _: (approved, {"notes": "New", "reason": "Why", "seen_version": 0})),
        (amending.add_signature, lambda _: (approved, again)),
        (amending.withdraw_signature, lambda _: (signature, "Why", {})),
        (amending.withdraw_approval, lambda _: (approved, "Why", {})),
        (amending.cancel_assignment, lambda _: (recalled, approved, "Why", {})),
    ]

    def restored():
        return clinic.restore_checks.create(backup_taken_at=timezone.now())

    return [
        ("MANAGE_STAFF", restores.confirm_check, lambda _: (restored(), {})),
        ("MANAGE_STAFF", after_restore.revoke_key_again, lambda _: (restored() and stream.unit, {})),
        ("LEND_UNIT", loans.lend, lambda _: (her, unit, {})),
        ("LEND_UNIT", loans.take_back, lambda _: (loan, {})),
        ("LEND_UNIT", loans.withdraw_loan, lambda _: (loan, "Why", {})),
        (
            "LEND_UNIT",
            loans.correct_loan,
            lambda _: (loan, other_loan | {"reason": "Why", "seen_ended": False}),
        ),
        (
            "DISMISS_STREAM",
            assigning.restore_stream,
            lambda _: (changed(stream, dismissed_at=timezone.now()), "Why", {}),
        ),
        ("ADD_RECORDING", assigning.assign_stream, lambda _: (stream, her, {})),
        (
            "MARK_MOVEMENT",
            movements.mark_movement,
            lambda _: (changed(live, heard_at=timezone.now(), captured_at=timezone.now()).recording, {}),
        ),
        ("MARK_MOVEMENT", movements.undo_movement, lambda _: (live.recording, moved.pk, {})),
        ("DISMISS_STREAM", assigning.dismiss_stream, lambda _: (stream, {})),
        *(("MANAGE_FLEET", *case) for case in fleet),
        *(("MANAGE_FIRMWARE", *case) for case in firmware),
    ]
