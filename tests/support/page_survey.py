"""The pages that a browser must open to have met all markup, in every role. Runs inside a site."""

import re
from itertools import pairwise

from django.template.loader import render_to_string
from django.test import Client, RequestFactory

from apps.accounts.forms import CodeForm, SetupForm
from apps.core.access import Role
from tests.support.people import make_home
from tests.web.test_every_route import build, routes


def survey(name):
    """Cookies and paths by role. Somebody logged out also gets some pages as HTML."""
    home = make_home(name)
    rows, seen, visits = build(home, home.resident), set(), {}
    # With two residents to choose from, a relative gets a page that lists them.
    home.neighbour.shares.create(facility=home.facility, relative=home.users["relative"], topics=["sleep"])
    paths = [
        each.url(rows) for each in routes() if "get" in each.methods and not each.name.startswith("api-")
    ]
    for role in Role.values:
        client = Client(HTTP_HOST="localhost")
        client.force_login(home.users[role], "django.contrib.auth.backends.ModelBackend")
        places = list(_new_pages(client, paths, seen))
        visits[role] = {
            "cookies": {name: each.value for name, each in client.cookies.items()},
            "places": places,
        }
    return visits | {"nobody": {"cookies": {}, "places": _outside(home.users[Role.CARER])}}


def _new_pages(client, paths, seen):
    """Those with a tag, or one tag after another, that no page has had. Downloads are struck from `paths`."""
    for path in list(paths):
        response = client.get(path)
        if response.status_code != 200:
            continue
        if response.streaming or b"<!doctype" not in response.content[:50]:
            paths.remove(path)
            continue
        tags = re.findall(r'<(\w+)(?:[^>]*? (?:class|type)="([^"]*)")?', response.text.partition("<main")[2])
        if new := set(pairwise(tags)) - seen:
            seen |= new
            yield path


def _outside(user):
    request = RequestFactory().get("/")
    # These open only at a certain moment: on an empty site, half way through a login, after many failures.
    moments = {"setup": SetupForm({}), "code": CodeForm(None, user=user), "locked": None}
    return [
        "/login/?idle=board",
        user.password_path(),
        "/no-such-page/",
        *(
            render_to_string(f"accounts/{name}.html", {"form": form}, request)
            for name, form in moments.items()
        ),
    ]
