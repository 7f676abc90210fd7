"""What one thread holds back or limits is its own affair, however jobs overlap."""

import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
import threadpoolctl

import gillespie_cable as gc
from gillespie_cable.support import progress, threads
from gillespie_cable.support.errors import filtered, quiet, warn


@pytest.fixture
def two():
    """Two threads, each of which calls what it is given."""
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        yield [lambda *call, one=one: one.submit(*call).result() for one in (first, second)]


@pytest.mark.parametrize("holding", [quiet, lambda: filtered("ignore", gc.CableWarning)])
def test_warnings_are_held_back_in_one_thread_and_no_longer_than_asked(two, holding):
    before, blocks = list(warnings.filters), [holding(), holding()]
    for thread, block in zip(two, blocks, strict=True):
        thread(block.__enter__)
    for thread, block in zip(two, blocks, strict=True):  # the first in is the first out
        thread(warn, "held back")
        with pytest.raises(gc.CableWarning):  # warnings are errors here
            warn("in another thread")
        with pytest.raises(DeprecationWarning):
            thread(warnings.warn, "of another kind", DeprecationWarning)
        thread(block.__exit__, None, None, None)
        with pytest.raises(gc.CableWarning):
            thread(warn, "afterwards")
    assert warnings.filters == before


def test_a_pool_is_as_quiet_as_its_starter():
    with quiet(), threads.pool(1) as pool:
        pool.submit(warn, "held back").result()
    with threads.pool(1) as pool, pytest.raises(gc.CableWarning):
        pool.submit(warn, "heard").result()


class Library:
    user_api = "blas"

    def __init__(self, name, state):
        self.filepath = self.prefix = name
        self._state = state

    @property
    def num_threads(self):
        return getattr(self._state, "count", 8)

    def set_num_threads(self, count):
        self._state.count = count

    def info(self, **_):
        return {"num_threads": self.num_threads}


@pytest.fixture
def counts(monkeypatch):
    """The threads of a BLAS whose limit is the process's, and of one whose limit is each thread's."""
    libraries = [Library("shared", SimpleNamespace()), Library("own", threading.local())]
    monkeypatch.setattr(
        threads, "_loaded_blas", lambda _: threadpoolctl.ThreadpoolController._from_controllers(libraries)
    )
    return lambda: [library.num_threads for library in libraries]


def test_overlapping_limits_of_blas_hold_and_are_undone(two, counts):
    (first, second), blocks = two, [threads.blas_limit(1), threads.blas_limit(3)]
    first(blocks[0].__enter__)
    second(blocks[1].__enter__)
    assert (first(counts), second(counts), counts()) == ([1, 1], [1, 3], [1, 8])
    first(blocks[0].__exit__, None, None, None)
    assert (first(counts), second(counts)) == ([3, 8], [3, 3])
    second(blocks[1].__exit__, None, None, None)
    assert first(counts) == second(counts) == [8, 8]


def test_a_limit_of_blas_reaches_a_pool_and_raises_nothing(counts):
    with threads.blas_limit(2), threads.pool(1) as pool:
        assert pool.submit(counts).result() == [2, 2]
    with threads.blas_limit(64):
        assert counts() == [8, 8]


def test_the_installed_blas_is_held():
    def most():
        return max(one["num_threads"] for one in threadpoolctl.threadpool_info() if one["user_api"] == "blas")

    threadpoolctl.threadpool_info() or pytest.skip("no BLAS that threadpoolctl knows")
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = most()
        with threads.blas_limit(1), threads.pool(1) as pool:
            assert most() == pool.submit(most).result() == 1
        assert most() == before


@pytest.mark.parametrize(
    ("hours", "text"), [(1.04, "1 hour"), (1.5, "1.5 hours"), (120, "5 days"), (8760, "1 year"), (2e6, "230 years")]
)
def test_durations_in_words(hours, text):
    assert progress.duration_text(3600 * hours) == f"about {text}"


@pytest.mark.parametrize(("kernel", "widgets"), [(True, True), (True, False), (False, True)])
def test_a_notebook_with_widgets_gets_its_own_bar(monkeypatch, kernel, widgets):
    made = []

    class Widget(MagicMock):
        def __init__(self, **options):
            super().__init__()
            made.append(options.get("desc"))

    shell = SimpleNamespace(kernel=None) if kernel else None
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "ipywidgets", SimpleNamespace(__spec__=object()) if widgets else None)
    monkeypatch.setitem(sys.modules, "tqdm.notebook", SimpleNamespace(tqdm=Widget))
    for show in (True, False):
        with progress.Progress("simulating", 1, show=show):
            pass
    assert made.count("simulating") == (kernel and widgets)
