"""Runs under the first release, with that release's own test helpers, and so may use its private names.

It fills the site, and writes beside it what a later release must still give: `write_site.py SOURCE OUT`.
"""

import json
import sys
import time
from datetime import timedelta
from pathlib import Path

from wardwave import startup

SOURCE, OUT = sys.argv[1], Path(sys.argv[2])
assert Path(startup.__file__).is_relative_to(Path(SOURCE).parent), "this is not the first release"
startup.load_site(None)
startup.migrate()
sys.path[:0] = [str(Path(__file__).parent), SOURCE]

from apps.sleep.usual import last_evening
from django.utils import timezone
from visitor import api_answers, browser_of, page_statuses

from apps.alerts.models import Alert
from apps.core import queue
from apps.devices.models import Device
from apps.streams import packs, settling
from apps.streams.models import Part
from sensing.simulate.bedroom import simulate_bedroom
from tests.support.nights import part, simulated_day
from tests.support.people import LONG_AGO, make_home
from tests.support.recordings import upload
from tests.support.streaming import Sender
from tests.support.streams import chunks_of
from tests.support.walks import A_FALL, phone_csv
from tests.web.test_every_route import build, routes
from wardwave.gateway.spool import Spool
from workers.app import app, load_tasks

load_tasks()
sent = []
queue._send = lambda name, ids: sent.append((name, ids))
queue._gather = lambda name, pk, urgent: sent.append((name, (pk,)))
queue._length = lambda name: None


def work():
    while sent:
        name, ids = sent.pop(0)
        app.tasks[name].run(*ids)


home = make_home("Oak")
rows = build(home, home.resident)
night = part(simulated_day(home.neighbour, last_evening(home.facility) - timedelta(days=2)), 8, 20)
upload(home.neighbour, night, "night.csv")
upload(
    home.neighbour, phone_csv(A_FALL), "fall.csv", settings={"placement": "waist"}, started_at=timezone.now()
)
work()
assert home.neighbour.nights.exists()
assert Alert.objects.filter(subject=home.neighbour, kind="fall").exists()

# An open stream. Its oldest chunks are packed, the next analysed, and the next stored but not yet looked at.
# The last are still in the gateway's spool.
device = Device.objects.create(facility=home.facility, name="Open stream", sensor="csi")
device.assign(home.neighbour, at=LONG_AGO)
sender = Sender(device)
sender.client.defaults["HTTP_HOST"] = "localhost"
recording = simulate_bedroom(180, seed=2, breaths_per_min=18, start_unix_s=time.time() - 240)
chunks = chunks_of(recording)
session = sender.send(chunks[:28])
work()
packs._PACK_CHUNKS = 4
stream = Part.objects.get(session=session)
settling.settle(stream.pk)
work()
sender.send(chunks[28:31])
sent.clear()
assert stream.packs.exists()
assert set(stream.chunks.values_list("watched", flat=True)) == {True, False}

spool = Spool(OUT / "spool", 2**30)
spool.claim(device.pk)
for number, data in chunks[31:]:
    spool.add(str(sender.stream), number, data)
spool.close()
(OUT / "chunks").mkdir()
for number, data in chunks:
    (OUT / "chunks" / str(number)).write_bytes(data)

paths = [each.url(rows) for each in routes() if "get" in each.methods]
pages = [path for path in paths if not path.startswith("/api/v1/")]
written = {
    "tokens": home.tokens,
    "usernames": {role: user.username for role, user in home.users.items()},
    "api": api_answers(home.tokens["admin"], [path for path in paths if path not in pages]),
    "pages": {role: page_statuses(browser_of(user.username), pages) for role, user in home.users.items()},
    "tasks": sorted(name for name in app.tasks if not name.startswith("celery.")),
    "stream": {
        "id": str(sender.stream),
        "session": session.pk,
        "subject": home.neighbour.pk,
        "token": sender.client.defaults["HTTP_AUTHORIZATION"].split()[1],
        "samples": recording.samples,
        "stored_chunks": 31,
    },
}
(OUT / "written.json").write_text(json.dumps(written))
