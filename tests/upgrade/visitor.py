"""Reads a site as its users do. It runs under every release, so it knows only addresses and Django."""

import hashlib

from django.contrib.auth import get_user_model
from django.test import Client

# Stored bytes come back as they are. Other downloads are made afresh, and may gain columns.
_STORED = ("/files/", "/picture/")


def browser_of(username):
    client = Client(HTTP_HOST="localhost")
    user = get_user_model().objects.get(username=username)
    client.force_login(user, "django.contrib.auth.backends.ModelBackend")
    return client


def _body(response):
    return b"".join(response.streaming_content) if response.streaming else response.content


def page_statuses(client, paths):
    statuses = {}
    for path in paths:
        response = client.get(path)
        _body(response)
        statuses[path] = response.status_code
    return statuses


def api_answers(token, paths):
    """By path, with that of every row that a list names."""
    client, answers = Client(HTTP_HOST="localhost", HTTP_AUTHORIZATION=f"Bearer {token}"), {}
    waiting = list(paths)
    while waiting:
        if (path := waiting.pop(0)) in answers:
            continue
        response = client.get(path)
        body, answer = _body(response), {"status": response.status_code}
        if any(word in path for word in _STORED):
            answer["sha256"] = hashlib.sha256(body).hexdigest()
        elif response.headers.get("Content-Type") == "application/json" and not response.streaming:
            answer["json"] = found = response.json()
            listed = found.get("results") if isinstance(found, dict) and "count" in found else []
            waiting += [f"{path}{row['id']}/" for row in listed if "id" in row and "audit" not in path]
        answers[path] = answer
    return answers
