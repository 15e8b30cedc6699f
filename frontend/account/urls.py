from allauth.account import views as allauth
from django.urls import path, re_path

from frontend.account import invitation, language, second_factor, session, views

# Only these of allauth's pages: there is no sign-up, and the clinic sets a person's address.
urlpatterns = [
    path("", views.account, name="account"),
    path("tokens/<uuid:pk>/revoke/", views.revoke_token, name="token-revoke"),
    path("language/", language.set_language, name="set-language"),
    path("invitation/", invitation.accept, name="invitation"),
    path("invitation/<str:secret>/", invitation.open_link, name="invitation-link"),
    path("login/", allauth.login, name="account_login"),
    path("login/code/", second_factor.CodeView.as_view(), name="mfa_authenticate"),
    path("second-factor/", second_factor.set_up, name="second-factor"),
    path("second-factor/link/<str:proof>/", second_factor.open_link, name="second-factor-link"),
    path("second-factor/codes/", second_factor.renew_codes, name="second-factor-codes"),
    path("second-factor/off/", second_factor.turn_off, name="second-factor-off"),
    path("activity/", session.activity, name="activity"),
    path("signed-out/", session.signed_out, name="signed-out"),
    path("logout/", allauth.logout, name="account_logout"),
    path("inactive/", allauth.account_inactive, name="account_inactive"),
    path("password/change/", allauth.password_change, name="account_change_password"),
    path("password/reset/", allauth.password_reset, name="account_reset_password"),
    path("password/reset/done/", allauth.password_reset_done, name="account_reset_password_done"),
    path(
        "password/reset/key/done/",
        allauth.password_reset_from_key_done,
        name="account_reset_password_from_key_done",
    ),
    re_path(
        r"^password/reset/key/(?P<uidb36>[0-9A-Za-z]+)-(?P<key>.+)/$",
        allauth.password_reset_from_key,
        name="account_reset_password_from_key",
    ),
]
