from django.urls import path

from frontend.endings import births, discharge

urlpatterns = [
    path("patients/<uuid:pk>/birth/", births.birth, name="patient-birth"),
    path("patients/<uuid:pk>/birth/withdraw/", births.withdraw_birth, name="birth-withdraw"),
    path("patients/<uuid:pk>/discharge/", discharge.discharge, name="patient-discharge"),
    path("patients/<uuid:pk>/discharge/withdraw/", discharge.withdraw_discharge, name="discharge-withdraw"),
    path("patients/<uuid:pk>/resume-care/", discharge.resume_care, name="patient-resume-care"),
    path("discharges/<uuid:pk>/", discharge.letter, name="discharge-letter"),
    path("discharges/<uuid:pk>/pdf/", discharge.pdf, name="discharge-pdf"),
]
