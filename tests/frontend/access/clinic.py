from backend.clinics.models import MemberRole
from backend.identity.invitations import invite_staff
from tests.frontend.access.case import ADMINS, ANYONE, DOCTOR, DOCTORS, SIGNED_IN, Case

CASES = {
    "account": Case(SIGNED_IN),
    "token-revoke": Case(DOCTOR, "token", "post", midwife=False),
    "account_login": Case(ANYONE),
    "account_logout": Case(ANYONE),
    "account_inactive": Case(ANYONE),
    "account_change_password": Case(SIGNED_IN),
    "account_reset_password": Case(ANYONE),
    "account_reset_password_done": Case(ANYONE),
    "account_reset_password_from_key": Case(ANYONE, arguments=("1", "no-key")),
    "account_reset_password_from_key_done": Case(ANYONE),
    "set-language": Case(ANYONE, method="post"),
    "invitation": Case(ANYONE),
    "invitation-link": Case(ANYONE, arguments=("no-secret",)),
    "invitation-resend": Case({"admin"}, "staff_invitation", "post"),
    "invitation-revoke": Case({"admin"}, "staff_invitation", "post"),
    "staff": Case(ADMINS),
    "staff-roles": Case({"admin"}, "membership"),
    "staff-end-role": Case({"admin"}, "membership"),
    "staff-name": Case({"admin"}, "membership"),
    "staff-invite-again": Case({"admin"}, "membership"),
    "invitation-correct": Case({"admin"}, "staff_invitation"),
    "restore-check": Case(DOCTORS | ADMINS | {"engineer"}),
    "restore-revoke-key": Case({"admin"}, "unit", "post"),
    "own-name": Case(DOCTORS | ADMINS | {"engineer"}),
    "clinic-settings": Case(ADMINS),
    "clinic-renew-secret": Case({"admin"}, "clinic", "post"),
    "clinic-test-page": Case({"admin"}, "clinic"),
}


def subjects(cast):
    admin = cast.clinic.members(MemberRole.ADMIN).first()
    invite_staff(admin, cast.clinic, email="new@clinic.example", name="Dr New", role=MemberRole.DOCTOR)
    return {"staff_invitation": cast.clinic.invitations.get(), "membership": cast.doctor.memberships.get()}
