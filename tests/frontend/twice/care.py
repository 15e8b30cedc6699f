from datetime import timedelta

from django.utils import timezone

from backend.care.calls import record_arrival
from backend.care.messages import need_no_reply
from backend.care.opinions import answer_opinion
from tests.frontend.twice.case import Form, Press


def in_days(days):
    return lambda world: f"{timezone.now() + timedelta(days):%Y-%m-%d}T10:00"


def visit_is_past(world):
    world.patient.visits.update(starts_at=timezone.now() - timedelta(1))


def find_who_was_asked(world):
    world.asked = world.opinion.colleague


def arrived(world):
    record_arrival(world.doctor, world.call)


def needs_no_reply(world):
    need_no_reply(world.doctor, world.patient, seen_ids=[world.her_message.pk])


def cancelled(world):
    world.patient.visits.update(state="cancelled")


def answered(world):
    find_who_was_asked(world)
    answer_opinion(world.opinion.colleague, world.opinion, "Agreed.")


FORMS = [
    Form("doctor", "patient-messages", Press("Send", text="All is well."), says="Your message is sent."),
    Form("doctor", "patient-messages", Press("No reply is needed"), says="Read by Dr Iryna"),
    Form("her", "my-messages", Press("Send", text="A question."), says="Your message is sent."),
    Form(
        "doctor", "patient-calls", Press("Log the call", outcome="told_to_attend"), says="The call is logged."
    ),
    Form("doctor", "patient-calls", Press("She has arrived"), says="Her arrival is recorded."),
    Form(
        "doctor",
        "patient-prescriptions",
        Press("Prescribe", name="Labetalol", instructions="100 mg"),
        says="The prescription is written.",
    ),
    Form("doctor", "patient-prescriptions", Press("Yes, stop it"), says="The prescription is stopped."),
    Form(
        "doctor",
        "patient-opinions",
        Press("Send the question", colleague=lambda world: world.colleague, question="Why?"),
        says="Your question is on",
    ),
    Form("doctor", "opinion-withdraw", Press("Withdraw the question", reason="Settled"), says="is withdrawn"),
    Form(
        "asked",
        "opinion-correct",
        Press("Correct your opinion", answer="No.", reason="Misread"),
        says="corrected opinion is sent",
        prepare=answered,
    ),
    Form(
        "doctor", "call-close", Press("Close the call", ending="elsewhere", reason="City"), says="is closed"
    ),
    Form(
        "doctor",
        "call-reopen",
        Press("Open the call again", reason="A slip"),
        says="is open again",
        prepare=arrived,
    ),
    Form("doctor", "call-withdraw", Press("Withdraw the call", reason="A slip"), says="is withdrawn"),
    Form(
        "doctor",
        "message-reopen",
        Press("Put it back on the worklist", reason="A slip"),
        says="awaits a reply again",
        prepare=needs_no_reply,
    ),
    Form("doctor", "message-withdraw", Press("Withdraw the message", reason="A slip"), says="is withdrawn"),
    Form("her", "my-message-withdraw", Press("Withdraw the message", reason="A slip"), says="is withdrawn"),
    Form(
        "doctor",
        "prescription-withdraw",
        Press("Withdraw the prescription", reason="A slip"),
        says="is withdrawn",
    ),
    Form("doctor", "visit-withdraw", Press("Withdraw the visit", reason="A slip"), says="is withdrawn"),
    Form(
        "doctor",
        "visit-correct",
        Press("Correct the outcome", outcome="planned", reason="A slip"),
        says="is saved",
        prepare=cancelled,
    ),
    Form(
        "doctor", "pregnancy-withdraw", Press("Withdraw the pregnancy", reason="A slip"), says="is withdrawn"
    ),
    Form(
        "asked",
        "opinion",
        Press("Send your opinion", answer="Yes."),
        says="Your opinion is sent.",
        prepare=find_who_was_asked,
    ),
    Form("doctor", "opinion", Press("I have read it: close"), says="Closed", prepare=answered),
    Form(
        "doctor",
        "patient-visits",
        Press("Plan the visit", starts_at=in_days(5), service="Scan"),
        says="The visit is planned.",
    ),
    Form(
        "doctor",
        "patient-visits",
        Press("Plan the visit", starts_at=in_days(-5), service="Scan"),
        Press("Plan the visit", is_right=True),
        says="The visit is planned.",
    ),
    Form("doctor", "visit", Press("Save", starts_at=in_days(5)), says="The visit is saved."),
    Form("doctor", "visit", Press("Yes, cancel it"), says="The visit is saved."),
    Form("doctor", "visit", Press("It took place"), says="The visit is saved.", prepare=visit_is_past),
    Form("doctor", "visit", Press("She missed it"), says="The visit is saved.", prepare=visit_is_past),
    Form("doctor", "doctor-profile-edit", Press("Save", position="Obstetrician"), says="Your card is saved."),
]
