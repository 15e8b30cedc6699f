"""One set of settings for the demo and for production; docs/operating/settings.md lists the variables."""

from pathlib import Path
from urllib.parse import urlsplit

import environ

from duocor import connections, data_folder, environment
from duocor.sign_in_settings import *  # noqa: F403

env = environ.Env()

DATA_DIR = Path(env.str("DUOCOR_DATA_DIR", data_folder.DEFAULT)).resolve()
DEMO_FILE = DATA_DIR / "demo.json"
DEMO_DOMAIN = "demo.example"
DEMO_SAMPLE_FILE = DATA_DIR / "demo-recording.edf"
IS_PRODUCTION = env.bool("DUOCOR_PRODUCTION", False)
if IS_PRODUCTION:
    environment.require_production(env.ENVIRON, DEMO_FILE)
# `duocor demo` says so itself, since on its first start it has not written the file yet.
IS_DEMO = not IS_PRODUCTION and (DEMO_FILE.exists() or data_folder.is_starting_demo)
STAFF_NEED_SECOND_FACTOR = not IS_DEMO
# Not through env, which takes a value that begins with "$" for another variable's name.
SECRET_KEY = env.ENVIRON.get("DUOCOR_SECRET_KEY") or data_folder.secret_key(DATA_DIR)
SECRET_KEY_FALLBACKS = env.ENVIRON.get("DUOCOR_OLD_SECRET_KEYS", "").split()
METRICS_TOKEN = env.ENVIRON.get("DUOCOR_METRICS_TOKEN", "")
PUBLIC_URL = environment.public_url(env.str("DUOCOR_URL", "http://127.0.0.1:8000"))
_public = urlsplit(PUBLIC_URL)

ALLOWED_HOSTS = [_public.hostname, "127.0.0.1", "localhost"]
CSRF_TRUSTED_ORIGINS = [f"{_public.scheme}://{_public.netloc}"]
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _public.scheme == "https"
CSRF_FAILURE_VIEW = "frontend.errors.stale_form"
if IS_PRODUCTION:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
    SECURE_SSL_HOST = _public.netloc
    SECURE_REDIRECT_EXEMPT = [r"^(healthz|readyz|metrics)$"]  # Probes come from behind the proxy.
    SECURE_HSTS_SECONDS = 365 * 24 * 3600

INSTALLED_APPS = [
    "frontend",  # First, so that its templates replace allauth's.
    "duocor",
    "backend.accounts",
    "backend.audit",
    "backend.jobs",
    "backend.receipts",
    "backend.clinics",
    "backend.patients",
    "backend.notifications",
    "backend.recordings",
    "backend.care",
    "backend.endings",
    "backend.pathways",
    "backend.pressure",
    "backend.lab",
    "backend.alerts",
    "backend.reports",
    "backend.identity",
    "backend.export",
    "devices.registry",
    "devices.firmware",
    "devices.ingest",
    "devices.live",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django.forms",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "drf_spectacular",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "duocor.request_log.RequestLogMiddleware",
    "duocor.compression.CompressionMiddleware",
    "duocor.request_limits.TimeLimitsMiddleware",
    "csp.middleware.CSPMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "frontend.once.OnceMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "frontend.middleware.SignInRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "frontend.middleware.PortalMiddleware",
    "frontend.security.refreshing.RefreshMiddleware",
]
ROOT_URLCONF = "duocor.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "frontend.navigation.context",
            ],
            "builtins": [
                "django.templatetags.i18n",
                "django.templatetags.static",
                "frontend.templatetags.portal",
            ],
        },
    }
]
FORM_RENDERER = "frontend.forms.Renderer"
# The default would put them in a cookie, and some name a patient.
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"

if _database_url := env.str("DUOCOR_DATABASE_URL", ""):
    DATABASES = {"default": env.db_url_config(_database_url)}
else:
    DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": DATA_DIR / "duocor.sqlite3"}}
DATABASES["default"] |= {"CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True}
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    # A deferred transaction that turns to writing fails at once if another has written meanwhile.
    DATABASES["default"]["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL",
    }
else:
    DATABASES["default"].setdefault("OPTIONS", {}).update(connections.postgresql_tls(DATABASES["default"]))
# Ours add time limits. A transaction that stands idle for this long is ended, and its locks are freed.
DATABASES["default"]["ENGINE"] = DATABASES["default"]["ENGINE"].replace(
    "django.db.backends", "backend.base.database"
)
DATABASE_IDLE_S = 30
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
# Within ten seconds of 08:00 or 18:00, Django takes a clinic's default hours for a frozen "now".
SILENCED_SYSTEM_CHECKS = ["fields.W161"]

_storage, MEDIA_ROOT = environment.storage_of(env.str("DUOCOR_STORAGE_URL", ""), DATA_DIR / "files")
STORAGES = {
    "default": _storage,
    "staticfiles": {"BACKEND": "whitenoise.storage.CompressedManifestStaticFilesStorage"},
}
STATIC_ROOT = DATA_DIR / "static"
STATIC_URL = "/static/"
STATICFILES_FINDERS = [
    "django.contrib.staticfiles.finders.AppDirectoriesFinder",
    "frontend.vendor.VendorFinder",
]
DATA_UPLOAD_MAX_NUMBER_FILES = 1000  # A multi-segment WFDB record has two for each segment.

BROKER_URL = env.str("DUOCOR_BROKER_URL", "")
BROKER_TLS = connections.broker_tls(BROKER_URL)
# A job that has waited for longer than stale_after_s raises the banner. The dispatched queues share one worker,
# which needs no broker; each other has its own. A background queue's worker starts with its first job. It yields
# the CPU, and so does one with a niceness.
QUEUES = {
    "pages": {"stale_after_s": 120, "is_dispatched": True},
    "urgent-mail": {"stale_after_s": 120, "is_dispatched": True},
    "live": {"stale_after_s": 120, "niceness": 2},
    "analysis": {"stale_after_s": 600, "niceness": 5},
    "long-analysis": {"stale_after_s": 7200, "is_background": True},
    "lab": {"stale_after_s": 3600, "is_background": True},
    "exports": {"stale_after_s": 4 * 3600, "is_background": True},
    "dry-runs": {"stale_after_s": 3600, "is_background": True},
    # It saves a whole sheet in one transaction. If it yielded the CPU, readings would wait for SQLite's lock.
    "imports": {"stale_after_s": 3600, "is_background": True, "niceness": 0},
    "mail": {"stale_after_s": 1800, "is_dispatched": True},
}
WEBHOOK_HOSTS = env.list("DUOCOR_WEBHOOK_HOSTS", default=[]) + (["127.0.0.1", "localhost"] if IS_DEMO else [])

STAFF_IDLE_S = 60 * env.int("DUOCOR_IDLE_MINUTES", 15)
ALLAUTH_TRUSTED_PROXY_COUNT = env.int("DUOCOR_PROXY_COUNT", 1 if IS_PRODUCTION else 0)

DEFAULT_FROM_EMAIL = env.str("DUOCOR_EMAIL_FROM", f"duocor@{_public.hostname}")
EMAIL_TIMEOUT = 20
EMAIL_BACKEND, EMAIL_FILE_PATH = "django.core.mail.backends.filebased.EmailBackend", DATA_DIR / "mail"
if _mail_url := env.str("DUOCOR_EMAIL_URL", ""):
    vars().update(connections.mail_settings(_mail_url))
HAS_MAIL_SERVER = EMAIL_BACKEND == connections.SMTP_BACKEND

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["backend.accounts.authentication.BearerAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PAGINATION_CLASS": "backend.base.api.NewestFirst",
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "backend.base.api.handle_exception",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Duocor",
    "VERSION": "1",
    "DESCRIPTION": "Make a token on your account page, and give it under **Authorize**. It acts as you. "
    "The streams and firmware calls take a unit's key instead. FHIR R4 is described at `/api/fhir/metadata`.",
    "SERVE_INCLUDE_SCHEMA": False,
    "POSTPROCESSING_HOOKS": [],  # Choices stay beside their fields; as components, several would be "status".
}

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'none'"],
        "script-src": ["'self'"],
        "style-src": ["'self'", "'unsafe-inline'"],  # Plotly lays its charts out with inline styles.
        "img-src": ["'self'", "data:"],
        "worker-src": ["'self'"],
        "manifest-src": ["'self'"],
        "connect-src": ["'self'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
        "base-uri": ["'none'"],
    }
}

LANGUAGE_CODE = "en"
LANGUAGES = [("en", "English"), ("uk", "Українська")]
TIME_ZONE = "UTC"

_logs_as_json = env.bool("DUOCOR_LOG_JSON", IS_PRODUCTION)
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"discreet": {"class": f"duocor.logs.{'Json' if _logs_as_json else 'Discreet'}Formatter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "discreet"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "backend": {"level": "INFO" if _logs_as_json else "WARNING"},
        "duocor": {"level": "INFO" if _logs_as_json else "WARNING"},
        "django": {"handlers": [], "level": "WARNING"},
        "django.request": {"level": "ERROR"},
        "aiohttp": {"level": "CRITICAL"},  # It logs each malformed request, with its sender's address.
    },
}
