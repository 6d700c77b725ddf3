import os
import threading

import pytest

from objdisc.runtime import threads


def test_a_later_call_that_ends_first_keeps_its_place():
    second_ended = threading.Event()

    def call(index):
        if index == 0:
            assert second_ended.wait(60)
        second_ended.set()
        return index

    assert list(threads.in_order(call, [(0,), (1,), (2,)], workers=2)) == [0, 1, 2]


def test_no_more_than_the_lead_is_taken_ahead():
    numbers = iter(range(100))
    assert next(threads.in_order(str, zip(numbers), lead=3)) == "0"
    assert next(numbers) == 4


@pytest.mark.parametrize("failing", [False, True])
def test_no_thread_outlives_an_early_end(failing):
    makers = []

    def items():
        makers.append(threading.current_thread())
        yield from (0, None, 2)
        raise ZeroDivisionError

    coming = threads.ahead(items())
    assert [next(coming) for _ in range(3)] == [0, None, 2]
    if failing:
        with pytest.raises(ZeroDivisionError):
            next(coming)
    else:
        coming.close()
    assert not makers[0].is_alive()


def test_only_the_usable_cores_get_a_thread(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {3, 5, 8}, raising=False)
    monkeypatch.setattr(threads, "in_order", lambda *_, workers, lead: workers)
    assert threads.in_parallel(str, []) == 3
