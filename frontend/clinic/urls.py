from django.urls import path

from frontend.clinic import staff, views

urlpatterns = [
    path("clinic/", views.clinic_settings, name="clinic-settings"),
    path("clinic/<uuid:pk>/renew-secret/", views.renew_secret, name="clinic-renew-secret"),
    path("clinic/<uuid:pk>/test-page/", views.test_page, name="clinic-test-page"),
    path("clinic/staff/", staff.staff, name="staff"),
    path("clinic/staff/<uuid:pk>/", staff.roles, name="staff-roles"),
    path("clinic/staff/<uuid:pk>/end/", staff.end_role, name="staff-end-role"),
    path(
        "invitations/<uuid:pk>/resend/", staff.change_invitation, {"resend": True}, name="invitation-resend"
    ),
    path(
        "invitations/<uuid:pk>/revoke/", staff.change_invitation, {"resend": False}, name="invitation-revoke"
    ),
]
