from importlib import import_module

from django.apps import AppConfig


class Config(AppConfig):
    name = "duocor"

    def ready(self) -> None:
        from duocor import wiring  # It imports models, which needs Django started.

        wiring.connect()
        # Every process that can create a job must know the broker.
        import_module("duocor.celery")
