"""Ids that come while the workers are busy share a message, on a real Redis."""

from types import SimpleNamespace

import pytest

from apps.core import queue

TASK = "live.example"


@pytest.mark.services
def test_ids_share_a_message_and_the_urgent_go_first(monkeypatch):
    sent = []
    monkeypatch.setattr(queue, "current_app", SimpleNamespace(send_task=lambda name, **_: sent.append(name)))
    monkeypatch.setattr(queue.transaction, "on_commit", lambda function: function())
    for pk in range(20):
        queue.gather(TASK, pk, urgent=pk == 17)
    assert (sent, queue.gathered(TASK)) == ([TASK], 20)
    first = queue.take_gathered(TASK)
    assert sent == [TASK] * 2
    assert first + queue.take_gathered(TASK) == [17, *range(17), 18, 19]
    assert (sent, queue.take_gathered(TASK)) == ([TASK] * 2, [])
