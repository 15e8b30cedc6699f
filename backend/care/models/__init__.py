# Django finds an app's models through this package.
from backend.care.models import consent, contacts, measurements, observations, plans, staff_work  # noqa: F401
