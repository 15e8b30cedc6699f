from tests.backend.rota.cast import admin, go_to  # noqa: F401
