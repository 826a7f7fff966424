"""The route that takes many devices' chunks at once."""

import json
from base64 import b64encode

import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext

from apps.alerts.models import Watch
from apps.core import disk
from apps.pipeline import live
from apps.recordings.models import Session
from apps.streams import limits
from tests.support.recordings import upload
from tests.support.streaming import NOW_S, rig, summaries
from tests.support.streams import chunks_of, vitals

__all__ = ["rig"]

RECORDING = vitals(NOW_S - 30, 30)
CHUNKS = chunks_of(RECORDING)


def entry(sender, number, data, **changes):
    body = b64encode(data).decode()
    return {"token": sender.token, "stream": str(sender.stream), "number": number, "body": body, **changes}


def post(body, token=None):
    body = json.dumps({"chunks": body}) if isinstance(body, list) else body
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return Client().post("/api/v1/streams/chunks/", body, "application/json", headers=headers)


def test_each_chunk_gets_the_answer_that_it_would_get_alone(rig, home):
    one, refusing, revoked = rig.device("vitals"), rig.device("vitals", "neighbour"), rig.device("vitals")
    home.neighbour.set_consent([], by=None)
    revoked.device.revoke_token()
    cases = [
        (entry(one, *CHUNKS[0]), 201, "stored"),
        (entry(revoked, *CHUNKS[0]), 401, "revoked"),
        (entry(one, *CHUNKS[0]), 200, "repeat"),
        (entry(one, 0, CHUNKS[1][1]), 200, "differs"),
        (entry(refusing, *CHUNKS[0]), 403, "consented"),
        (entry(one, 1, b"nonsense\x00"), 400, "known format"),
        (entry(one, *CHUNKS[1], stream=7), 400, "UUID"),
        (entry(one, *CHUNKS[1], body="é"), 400, "base64"),
        (entry(one, *CHUNKS[1], body=None), 400, "base64"),
        (entry(one, *CHUNKS[1], token="\ud800"), 401, "token"),
        (entry(one, *CHUNKS[1], sent_at=[]), 400, "sent_at"),
        (entry(one, True, CHUNKS[1][1]), 400, "whole number"),
        (entry(one, -1, CHUNKS[1][1]), 400, "from 0"),
        (entry(one, *CHUNKS[1], sent_at=NOW_S), 201, "stored"),
    ]
    response = post([each for each, _, _ in cases], revoked.token)
    for answer, (_, status, words) in zip(response.json()["chunks"], cases, strict=True):
        assert (answer["status"], words in answer.get("outcome", answer.get("detail"))) == (status, True), (
            answer
        )
    assert (response.status_code, Session.objects.get().samples) == (200, 10)


def test_batches_of_several_facilities_equal_their_uploads(rig, home, elsewhere):
    one = rig.device("vitals")
    rig.home = elsewhere
    other = rig.device("vitals")
    chunks = [entry(one, *chunk, token=None) for chunk in CHUNKS] + [
        entry(other, *each) for each in CHUNKS[::-1]
    ]
    answers = post(chunks, one.token).json()["chunks"]
    rig.wait(2)
    first, second = (Session.objects.get(pk=answers[index]["session"]) for index in (0, -1))
    assert (first.subject, second.subject) == (home.resident, elsewhere.resident)
    assert summaries(first) == summaries(second) == summaries(upload(home.resident, RECORDING))


@pytest.mark.parametrize("body", ["", "{}", '{"chunks": [1]}', "[" * 100_000, b"\xff"], ids=range(5))
def test_a_body_that_is_no_batch_is_refused(rig, body):
    response = post(body, rig.device("vitals").token)
    assert (response.status_code, "must be JSON" in response.json()["detail"]) == (400, True)
    assert post(body).status_code == 401


def test_it_needs_a_devices_token_and_has_a_limit(rig, home):
    sender = rig.device("vitals")
    assert post([entry(sender, *CHUNKS[0], token=None)], home.tokens["admin"]).status_code == 401
    assert post([{}] * (limits.MAX_BATCH_CHUNKS + 1), sender.token).status_code == 413


def test_a_full_disk_is_told_chunk_by_chunk(rig, monkeypatch):
    monkeypatch.setattr(disk, "is_full", lambda: True)
    (answer,) = post([entry(rig.device("vitals"), *CHUNKS[0])]).json()["chunks"]
    assert (answer["status"], answer["retry_after_s"]) == (507, 5)


def test_many_devices_take_no_more_queries_than_few(rig):
    senders, counts = [rig.device("vitals") for _ in range(8)], []
    for some in (senders[:2], senders[2:]):
        for chunk in CHUNKS[:2]:
            with CaptureQueriesContext(connection) as queries:
                post([entry(each, *chunk) for each in some])
                live.follow([each.device.pk for each in some])
        counts.append(len(queries))
    assert (counts[0], len(rig.seen)) == (counts[1], 16)


def test_streams_that_begin_together_take_no_more_queries_than_one(rig, home):
    def queries_for(senders):
        with CaptureQueriesContext(connection) as made:
            post([entry(sender, 0, CHUNKS[-1][1]) for sender in senders])
            live.follow([sender.device.pk for sender in senders])
        return len(made)

    few, many = ([rig.device("vitals") for _ in range(count)] for count in (2, 9))
    assert queries_for(many) == queries_for(few)
    assert Session.objects.count() == Watch.objects.count() == 11


def test_a_stream_is_not_quiet_while_its_second_chunk_is_being_captured(rig):
    session = rig.device("vitals").session_of(*CHUNKS[-1])
    rig.wait(4)
    assert not session.results.exists()
    rig.wait(4)
    assert session.results.exists()
