import gc
import os
from importlib import import_module

from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "wardwave.settings")
application = get_wsgi_application()

# Apps enqueue by name, through the Celery app that this import makes the default.
import_module("workers.app")
# Loaded now, so that the first request does not wait for it.
import_module("wardwave.urls")
# What is loaded by now stays for good, and a collection that walked through it would hold up a request.
gc.freeze()
# A long page makes many objects, and frees nearly all of them without any collection.
gc.set_threshold(20_000)
