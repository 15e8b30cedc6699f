"""The product's settings on a throwaway folder. Only DUOCOR_TEST_* can point the tests at a server."""

import atexit
import os
import shutil
import sys
import tempfile

for name in [
    name for name in os.environ if name.startswith("DUOCOR_") and not name.startswith("DUOCOR_TEST_")
]:
    del os.environ[name]
os.environ["DUOCOR_DATA_DIR"] = tempfile.mkdtemp(prefix="duocor-test-")
os.environ["DUOCOR_DATABASE_URL"] = os.environ.get("DUOCOR_TEST_DATABASE_URL", "")
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
# Many images set this, and then each process that a test starts would compile all of Duocor again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
atexit.register(shutil.rmtree, os.environ["DUOCOR_DATA_DIR"], ignore_errors=True)

from duocor.settings import *  # noqa: E402, F403
from duocor.settings import DATA_DIR, DATABASES, STATIC_ROOT, STORAGES  # noqa: E402

if not os.environ["DUOCOR_DATABASE_URL"]:
    # On disk, so that threads lock each other out as they do in the product.
    DATABASES["default"]["TEST"] = {"NAME": DATA_DIR / "test.sqlite3"}
    DATABASES["default"]["OPTIONS"]["init_command"] = "PRAGMA journal_mode=WAL; PRAGMA synchronous=OFF"
DATABASE_IDLE_S = 3600  # Most tests run inside one transaction.
STATIC_ROOT.mkdir()
(DATA_DIR / "files").mkdir()
STORAGES["staticfiles"] = {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
