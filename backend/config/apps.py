from importlib import import_module

from django.apps import AppConfig


class Config(AppConfig):
    name = "backend.config"

    def ready(self) -> None:
        # Every process that can create a job must know the broker.
        import_module("backend.config.celery")
