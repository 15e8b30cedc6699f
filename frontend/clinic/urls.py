from django.urls import path

from frontend.clinic import restore, staff, views

urlpatterns = [
    path("clinic/", views.clinic_settings, name="clinic-settings"),
    path("clinic/<uuid:pk>/renew-secret/", views.renew_secret, name="clinic-renew-secret"),
    path("clinic/<uuid:pk>/test-page/", views.test_page, name="clinic-test-page"),
    path("restore/", restore.restore_check, name="restore-check"),
    path("restore/units/<uuid:pk>/revoke-key/", restore.revoke_key, name="restore-revoke-key"),
    path("clinic/staff/", staff.staff, name="staff"),
    path("clinic/staff/<uuid:pk>/", staff.roles, name="staff-roles"),
    path("accounts/name/", staff.own_name, name="own-name"),
    path("clinic/staff/<uuid:pk>/name/", staff.staff_name, name="staff-name"),
    path("clinic/staff/<uuid:pk>/invite-again/", staff.invite_again, name="staff-invite-again"),
    path("invitations/<uuid:pk>/correct/", staff.correct_invitation, name="invitation-correct"),
    path("clinic/staff/<uuid:pk>/end/", staff.end_role, name="staff-end-role"),
    path(
        "invitations/<uuid:pk>/resend/", staff.change_invitation, {"resend": True}, name="invitation-resend"
    ),
    path(
        "invitations/<uuid:pk>/revoke/", staff.change_invitation, {"resend": False}, name="invitation-revoke"
    ),
]
