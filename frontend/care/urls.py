from django.urls import path

from frontend.care import (
    calls,
    corrections,
    messages,
    my_care,
    opinions,
    prescriptions,
    profile,
    staff_work,
    visits,
)

urlpatterns = [
    path("patients/<uuid:pk>/messages/", messages.patient_messages, name="patient-messages"),
    path("patients/<uuid:pk>/calls/", calls.patient_calls, name="patient-calls"),
    path("patients/<uuid:pk>/visits/", visits.patient_visits, name="patient-visits"),
    path(
        "patients/<uuid:pk>/prescriptions/", prescriptions.patient_prescriptions, name="patient-prescriptions"
    ),
    path("patients/<uuid:pk>/opinions/", opinions.patient_opinions, name="patient-opinions"),
    path("patients/<uuid:pk>/notes/", staff_work.patient_notes, name="patient-notes"),
    path("staff-notes/<uuid:pk>/withdraw/", staff_work.withdraw_note, name="staff-note-withdraw"),
    path("tasks/<uuid:pk>/done/", staff_work.task_done, name="task-done"),
    path("tasks/<uuid:pk>/change/", staff_work.change_task, name="task-change"),
    path("tasks/<uuid:pk>/cancel/", staff_work.cancel_task, name="task-cancel"),
    path("tasks/<uuid:pk>/reopen/", staff_work.reopen_task, name="task-reopen"),
    path("tasks/<uuid:pk>/withdraw/", staff_work.withdraw_task, name="task-withdraw"),
    path("calls/<uuid:pk>/arrived/", calls.arrived, name="call-arrived"),
    path("prescriptions/<uuid:pk>/stop/", prescriptions.stop, name="prescription-stop"),
    path("opinions/<uuid:pk>/", opinions.opinion, name="opinion"),
    path("calls/<uuid:pk>/close/", corrections.close_call, name="call-close"),
    path("calls/<uuid:pk>/reopen/", corrections.reopen_call, name="call-reopen"),
    path("calls/<uuid:pk>/withdraw/", corrections.withdraw_call, name="call-withdraw"),
    path("messages/<uuid:pk>/reopen/", corrections.reopen_message, name="message-reopen"),
    path("messages/<uuid:pk>/withdraw/", corrections.withdraw_message, name="message-withdraw"),
    path("my/messages/<uuid:pk>/withdraw/", corrections.withdraw_own_message, name="my-message-withdraw"),
    path(
        "prescriptions/<uuid:pk>/withdraw/", corrections.withdraw_prescription, name="prescription-withdraw"
    ),
    path("opinions/<uuid:pk>/withdraw/", corrections.withdraw_opinion, name="opinion-withdraw"),
    path("opinions/<uuid:pk>/correct/", corrections.correct_opinion, name="opinion-correct"),
    path("visits/<uuid:pk>/withdraw/", corrections.withdraw_visit, name="visit-withdraw"),
    path("visits/<uuid:pk>/correct/", corrections.correct_outcome, name="visit-correct"),
    path("patients/<uuid:pk>/pregnancy/withdraw/", corrections.withdraw_pregnancy, name="pregnancy-withdraw"),
    path("visits/", visits.diary, name="visits"),
    path("visits/<uuid:pk>/", visits.visit, name="visit"),
    path("visits/<uuid:pk>/outcome/", visits.outcome, name="visit-outcome"),
    path("visits/<uuid:pk>/calendar/", visits.calendar, name="visit-calendar"),
    path("profile/", profile.own_card, name="doctor-profile-edit"),
    path("my/messages/", messages.my_messages, name="my-messages"),
    path("my/care/", my_care.my_care, name="my-care"),
]
