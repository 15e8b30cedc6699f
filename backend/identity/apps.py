from django.apps import AppConfig


class Config(AppConfig):
    name = "backend.identity"
    label = "workflow"  # Its table, its migrations and old backups carry this name.
