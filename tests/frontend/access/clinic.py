from tests.frontend.access.case import ANYONE, DOCTOR, SIGNED_IN, Case

CASES = {
    "account": Case(SIGNED_IN),
    "token-revoke": Case(DOCTOR, "token", "post"),
    "account_login": Case(ANYONE),
    "account_logout": Case(ANYONE),
    "account_inactive": Case(ANYONE),
    "account_change_password": Case(SIGNED_IN),
    "account_reset_password": Case(ANYONE),
    "account_reset_password_done": Case(ANYONE),
    "account_reset_password_from_key": Case(ANYONE, arguments=("1", "no-key")),
    "account_reset_password_from_key_done": Case(ANYONE),
    "staff": Case({"admin", "outside_admin"}),
    "engineering": Case({"engineer"}),
}
