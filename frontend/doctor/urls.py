from django.urls import path

from frontend.doctor import particulars, patients, record, views

urlpatterns = [
    path("patients/", patients.patients, name="patients"),
    path("patients/enrol/", patients.enrol, name="patient-enrol"),
    path("patients/<uuid:pk>/", views.patient, name="patient"),
    path("patients/<uuid:pk>/record/", record.record, name="patient-record"),
    path("patients/<uuid:pk>/details/", record.details, name="patient-details"),
    path("patients/<uuid:pk>/allergies/", particulars.allergies, name="patient-allergies"),
    path("patients/<uuid:pk>/consent/", particulars.consent, name="patient-consent"),
    path("consents/<uuid:pk>/withdraw/", particulars.withdraw_consent, name="consent-withdraw"),
    path("patients/<uuid:pk>/pregnancy/", record.pregnancy, name="patient-pregnancy"),
    path("patients/<uuid:pk>/pregnancy/new/", record.new_pregnancy, name="patient-new-pregnancy"),
    path("patients/<uuid:pk>/pregnancy/state/", record.state, name="patient-state"),
    path("patients/<uuid:pk>/care-team/", record.care_team, name="patient-care-team"),
    path("care-team-changes/<uuid:pk>/", record.care_team_change, name="care-team-change"),
    path("patients/<uuid:pk>/thresholds/", record.thresholds, name="patient-thresholds"),
    path("patients/<uuid:pk>/reading/", record.reading, name="patient-reading"),
    path("patients/<uuid:pk>/invite/", record.invite, name="patient-invite"),
    path("patients/<uuid:pk>/detach-account/", record.detach_account, name="patient-detach-account"),
]
