"""Opens the site with today's code, and asks what the first release was asked: `read_site.py WRITTEN`."""

import json
import sys
from pathlib import Path

from wardwave import startup

sys.path[:0] = [str(Path(__file__).parent)]
startup.load_site(None)
startup.migrate()

from visitor import api_answers, browser_of, page_statuses

from workers.app import app, load_tasks

load_tasks()
written = json.loads(Path(sys.argv[1]).read_text())
usernames = written["usernames"]
found = {
    "api": api_answers(written["tokens"]["admin"], written["api"]),
    "pages": {
        role: page_statuses(browser_of(usernames[role]), paths) for role, paths in written["pages"].items()
    },
    "tasks": sorted(app.tasks),
}
print(json.dumps(found))
