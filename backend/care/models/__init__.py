# Django finds an app's models through this package.
from backend.care.models import contacts, observations, plans, staff_work  # noqa: F401
