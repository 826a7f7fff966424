import atexit
import os
import shutil
import tempfile

_folder = tempfile.mkdtemp(prefix="wardwave-tests-")
atexit.register(shutil.rmtree, _folder, ignore_errors=True)
os.environ["WARDWAVE_DATA_DIR"] = _folder

from wardwave.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# Otherwise every test client lists all static files.
WHITENOISE_AUTOREFRESH = True
DISK_RESERVE_BYTES = 2**20
