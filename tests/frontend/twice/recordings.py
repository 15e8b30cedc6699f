from backend.clinics.models import Clinic
from backend.patients.models import Patient
from tests.backend.recordings.test_withdrawing import withdrawn
from tests.frontend.twice.case import Form, Press

REPORT = {"message": "Seen.", "next_step": "continue", "carry_on_reason": "She is on the ward."}
MARK = Press("Add the mark", {"mark-start_s": "00:10", "mark-end_s": "00:20", "mark-text": "She coughed"})
QTC = Press("Save the correction", {"correction-measure": "maternal_qtc_ms", "correction-value": 410})

FORMS = [
    Form("doctor", "upload", Press("Send", files=lambda world: world.edf), says="Recording"),
    Form("doctor", "recording", Press("Sign and stay", REPORT), says="is signed."),
    Form("doctor", "recording", Press("Sign and next", REPORT), says="is signed."),
    Form(
        "doctor",
        "recording",
        Press("Sign and stay", REPORT),
        says="Awaits a second reader",
        prepare=lambda world: Clinic.objects.update(needs_second_reader=True),
    ),
    Form("doctor", "recording", MARK, says="She coughed"),
    Form("doctor", "recording", MARK, Press("Remove it", reason="A slip"), says="Add the mark"),
    Form(
        "doctor",
        "recording",
        Press("Save the correction", {"correction-measure": "baseline_bpm", "correction-value": 133}),
        says="133",
    ),
    Form("doctor", "recording-ecg", QTC, says="corrected from"),
    Form("doctor", "recording-ecg", QTC, Press("Remove it", reason="A slip"), says="Save the correction"),
    Form("doctor", "recording-ecg", Press("Save the class", beat_class="X"), says="Automatic class"),
    Form("doctor", "recording-details", Press("Analyse again"), says="progress"),
    Form(
        "doctor",
        "recording-move",
        Press(
            "See what will happen",
            patient=lambda world: Patient.objects.get(user=world.other_patient),
            reason="Hers",
        ),
        Press("Move the recording"),
        says="The recording is moved",
    ),
    Form(
        "doctor", "recording-withdraw", Press("Withdraw the recording", reason="A test"), says="is withdrawn."
    ),
    Form(
        "doctor",
        "recording-put-back",
        Press("Put the recording back", reason="Hers"),
        says="is back in her record.",
        prepare=lambda world: withdrawn(world.doctor, world.recording),
    ),
    Form("doctor", "recording-lab", Press("Run", length_s=10), says="progress"),
]
