"""Requests that come together share one commit, and not each other's faults."""

from concurrent.futures import ThreadPoolExecutor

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
