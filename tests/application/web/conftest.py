from tests.application.web.front_server import start  # noqa: F401
