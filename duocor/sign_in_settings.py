"""How people sign in. docs/operating/security.md explains it."""

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 10}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
PASSWORD_RESET_TIMEOUT = 3 * 3600
LOGIN_URL = ACCOUNT_LOGOUT_REDIRECT_URL = "account_login"
LOGIN_REDIRECT_URL = "home"
SESSION_COOKIE_AGE = 12 * 3600

ACCOUNT_ADAPTER = "backend.identity.sign_in.AccountAdapter"
ACCOUNT_PASSWORD_RESET_TOKEN_GENERATOR = "backend.identity.reset_links.ResetTokens"
ACCOUNT_LOGIN_METHODS = {"email"}
ACCOUNT_SIGNUP_FIELDS = ["email*", "password1*"]
ACCOUNT_USER_MODEL_USERNAME_FIELD = None
ACCOUNT_EMAIL_VERIFICATION = "none"  # There is no sign-up: the clinic gives the address.
ACCOUNT_EMAIL_UNKNOWN_ACCOUNTS = False
ACCOUNT_SESSION_REMEMBER = True
ACCOUNT_RATE_LIMITS = {
    # Short, since anyone who knows a doctor's address can use this up. It counts wrong codes too.
    "login_failed": "10/m/ip,5/5m/key",
    # Only someone who has the password gets this far.
    "wrong_code": "30/d/key",
    "second_factor_link": "5/h/key",
    "reset_password": "20/m/ip,5/h/key",
}

MFA_ADAPTER = "backend.accounts.second_factor.Adapter"
MFA_SUPPORTED_TYPES = ["totp", "recovery_codes"]
MFA_TOTP_ISSUER = "Duocor"
MFA_TOTP_TOLERANCE = 1  # One step of 30 s either way, for slow fingers and drifting clocks.

# Throttling counts here, so every process must see the same cache, and a flood must not push the counts out.
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.db.DatabaseCache",
        "LOCATION": "cache",
        "OPTIONS": {"MAX_ENTRIES": 50_000},
    }
}
