import threading
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mhar_dist.runtime.threads import in_threads, own_cores


@given(st.lists(st.sampled_from([0, 1e-3]), max_size=12), st.integers(1, 4))
def test_each_item_is_done_once_and_comes_back_in_order(pauses, most):
    done = []

    def work(index):
        time.sleep(pauses[index])
        done.append(index)
        return index

    assert list(in_threads(work, range(len(pauses)), most)) == [*range(len(pauses))] == sorted(done)


def test_the_caller_is_one_of_the_threads():
    both = threading.Barrier(2, timeout=60)
    threads = set(in_threads(lambda _: (both.wait(), threading.get_ident())[1], range(2), 2))
    assert len(threads) == 2 and threading.get_ident() in threads


@pytest.mark.parametrize(("items", "each"), [(1, 16), (2, 8), (40, 2)])
def test_threads_within_threads_share_the_cores(items, each, monkeypatch):
    monkeypatch.setattr("mhar_dist.runtime.threads.count_cores", lambda: 16)
    assert set(in_threads(lambda _: own_cores(), range(items))) == {each} and own_cores() == 16


@pytest.mark.parametrize("faulty", range(4))
def test_an_error_in_any_thread_reaches_the_caller(faulty):
    with pytest.raises(ZeroDivisionError):
        list(in_threads(lambda index: 1 / (index - faulty), range(4), 2))
