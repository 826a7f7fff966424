"""Requests that come together share one commit, and not each other's faults."""

import time
from concurrent.futures import ThreadPoolExecutor
from threading import Event, Semaphore

import pytest

from apps.core.group_commit import GroupCommit


def submitted(items):
    groups = []
    commit = GroupCommit(lambda some: groups.append(len(some)) or [6 // each for each in some], 30, 3)
    with ThreadPoolExecutor(len(items)) as pool:
        futures = [pool.submit(commit.submit, each) for each in items]
    return futures, groups


def test_each_gets_its_own_result_from_shared_work():
    futures, groups = submitted([1, 2, 3, 6, 3, 2])
    assert ([each.result() for each in futures], groups) == ([6, 3, 2, 1, 2, 3], [3, 3])


def test_only_the_item_at_fault_fails():
    (one, faulty, other), _ = submitted([1, 0, 3])
    assert (one.result(), other.result()) == (6, 2)
    with pytest.raises(ZeroDivisionError):
        faulty.result()


def test_one_alone_does_not_wait_for_ever():
    assert GroupCommit(lambda some: some, 0.01, 3).submit(5) == 5


def test_one_in_a_hurry_does_not_wait_for_others():
    assert GroupCommit(lambda some: some, 3600, 3).submit(5, hurried=True) == 5


def test_those_in_a_hurry_still_share_a_commit_while_others_are_at_work():
    groups, began, may_end = [], Semaphore(0), Event()

    def work(some):
        groups.append(sorted(some))
        began.release()
        assert may_end.wait(30)
        return some

    commit = GroupCommit(work, 3600, 16)
    with ThreadPoolExecutor(6) as pool:
        for each in (1, 2):
            pool.submit(commit.submit, each, hurried=True)
            assert began.acquire(timeout=30)
        later = [pool.submit(commit.submit, each, hurried=True) for each in (3, 4, 5, 6)]
        while len(groups) + len(commit._open.items) < 6:
            time.sleep(0.001)
        may_end.set()
    assert ([each.result() for each in later], groups) == ([3, 4, 5, 6], [[1], [2], [3, 4, 5, 6]])
