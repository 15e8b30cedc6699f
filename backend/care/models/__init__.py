# Django finds an app's models through this package.
from backend.care.models import contacts, observations, plans  # noqa: F401
