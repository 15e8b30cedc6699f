from django.urls import path

from frontend.security import audit_log, emergency, new_doctors, resets

urlpatterns = [
    path("clinic/audit/", audit_log.search, name="audit-log"),
    path("clinic/audit/export/", audit_log.export, name="audit-export"),
    path("clinic/staff/<uuid:pk>/reset-second-factor/", resets.of_staff, name="staff-reset-factor"),
    path("patients/<uuid:pk>/reset-second-factor/", resets.of_patient, name="patient-reset-factor"),
    path("new-doctors/", new_doctors.new_doctors, name="new-doctors"),
    path("new-doctors/<uuid:pk>/", new_doctors.decide, name="new-doctor-decide"),
    path("emergency-access/", emergency.take, name="emergency-access"),
    path("emergency-access/reviews/", emergency.reviews, name="emergency-reviews"),
    path("emergency-access/<uuid:pk>/end/", emergency.end, name="emergency-end"),
    path("emergency-access/<uuid:pk>/review/", emergency.review, name="emergency-review"),
]
