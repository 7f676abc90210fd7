"""A cached kernel is the one that a fresh compilation would give, or it is not used."""

import ctypes
import errno
import importlib.util
import os
import pkgutil
import re
import threading
from pathlib import Path

import numba
import pytest
from support import ROOT, python

import gillespie_cable as gc
from gillespie_cable.jit import compilation, kernel_keys, kernel_store, numba_internals
from gillespie_cable.jit.structs import Struct
from gillespie_cable.simulation.kernels.direct import direct, events

FACTORY = """
from gillespie_cable.jit.compilation import kernel, subroutine
from other.constants import OFFSET

def scaled(factor):
    @subroutine
    def scale(x):
        return factor if x == 1 else scale(x // 2) + scale(x - x // 2)  # recursive, so that it keeps its symbol
    return scale

def make(factor):
    scale = scaled(factor)
    @kernel
    def entry(x):
        return scale(x) + OFFSET
    return entry
"""
PROGRAM = """
import logging, sys
logging.basicConfig(level="INFO", stream=sys.stdout, format="%(message).9s")
from own.factory import make
print([make(int(factor))(10) for factor in sys.argv[1:]])
"""


def test_closures_are_cached_apart_and_recompiled_only_when_what_they_read_changes():
    for name, text in {"own/factory.py": FACTORY, "other/constants.py": "OFFSET = 0", "main.py": PROGRAM}.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)

    def run(*factors):
        done = python("-B", "main.py", *factors, env=os.environ | {"NUMBA_CACHE_DIR": "cache"})
        return done.stdout + done.stderr

    assert run(2) == "compiling\n[20]\n"
    assert run(3) == "compiling\n[30]\n"  # by a process whose counter of symbols stands where the first one's did
    Path("other/constants.py").write_text("OFFSET = 0  # an edit that no kernel sees")
    assert run(3, 2, 3) == "[30, 20, 30]\n"
    Path("other/constants.py").write_text("OFFSET = 1")
    assert run(2, 3) == "compiling\n[21, 31]\n"
    assert len(list(Path("cache").rglob("*.kernel"))) == 4
    assert not Path("own/__pycache__").exists()


FAR_APART = {
    "inner/struct.py": """
from gillespie_cable.jit.structs import Struct
class Inner(Struct):
    first: int
    second: int
""",
    "outer/struct.py": """
from gillespie_cable.jit.structs import Struct
from inner.struct import Inner
class Outer(Struct):
    inner: Inner
""",
    "emit/code.py": "def combine(builder, a, b): return builder.add(a, b)",
    "machine/operation.py": """
from numba.extending import intrinsic
from emit.code import combine
@intrinsic
def operation(context, a, b):
    return a(a, b), lambda context, builder, signature, values: combine(builder, *values)
""",
    "part/part.py": """
from gillespie_cable.jit.compilation import inline
@inline
def part(a, b):
    return a - b
""",
    "own/entry.py": """
from gillespie_cable.jit.compilation import kernel
from machine.operation import operation
from part.part import part
def unrelated(): return 1
@kernel
def entry(outer):
    return operation(outer.inner.first, part(a=7, b=2))
""",
    "main.py": """
import logging, sys
logging.basicConfig(level="INFO", stream=sys.stdout, format="%(message).9s")
from inner.struct import Inner
from outer.struct import Outer
from own.entry import entry
print(entry(Outer(inner=Inner(first=2, second=100))))
""",
}


def test_an_edit_in_any_folder_compiles_again_just_if_the_kernel_reaches_it():
    for name, text in FAR_APART.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)

    def after(name, old, new):
        Path(name).write_text(FAR_APART[name].replace(old, new))
        done = python("-B", "main.py", env=os.environ | {"NUMBA_CACHE_DIR": "cache"})
        return (done.stdout + done.stderr).split()

    assert after("main.py", "", "") == ["compiling", "7"]
    assert after("own/entry.py", "return 1", "return 2") == ["7"]
    assert after("inner/struct.py", "first: int\n    second", "second: int\n    first") == ["compiling", "7"]
    assert after("emit/code.py", "add", "mul") == ["compiling", "10"]
    assert after("part/part.py", "(a, b):\n    return a - b", "(b, a):\n    return b - a") == ["compiling", "-10"]


def test_only_the_edition_s_folder_extends_numba():
    """A key cannot lead from a call to what was registered for it."""
    package = ROOT / "gillespie_cable"
    extends = re.compile(
        r"^\s*(from|import) (llvmlite|numba\.(extending|core|experimental)|numba import .*extending)", re.M
    )
    assert {path.parent for path in package.rglob("*.py") if extends.search(path.read_text("utf-8"))} == {
        package / "jit"
    }


def test_a_kernel_that_calls_an_overload_is_not_cached(compiles):
    def plain(x): ...

    numba.extending.overload(plain)(lambda x: lambda x: x + 1)
    assert compilation.kernel(lambda x: plain(x))(1) == 2
    assert not list(Path().rglob("*.kernel"))


def test_every_kernel_of_the_package_has_a_key():
    """One without is compiled again in every process, and nothing else would tell."""
    for module in pkgutil.walk_packages(gc.__path__, "gillespie_cable."):
        if "jit.compilation import" in Path(importlib.util.find_spec(module.name).origin).read_text("utf-8"):
            jitted = [x for x in vars(importlib.import_module(module.name)).values() if numba.extending.is_jitted(x)]
            assert all(kernel_keys.key(x.py_func, (), None) for x in jitted)
    made = direct._single_precision(*[direct._loop(True, 2, True, False)] * 2, events.follow)
    assert kernel_keys.key(made.py_func, (), None)


def test_each_private_part_of_numba_still_does_its_work(compiles, caplog):
    """Each has a fallback, so only this test tells that a new Numba has made the kernels slower to start."""

    @compilation.inline
    def part(pair, times):
        return pair.second * times

    @compilation.kernel
    def entry(pair):
        return part(pair, 3) - part(pair, 2)

    with caplog.at_level("DEBUG", "gillespie_cable"):
        assert through_its_address(entry) == 100
        assert [compiles(), compiles()] == [True, False]
    assert "doing without" not in caplog.text
    if numba.version_info.short <= numba_internals._NEWEST_READ:
        (compiled,) = part.overloads.values()
        assert (
            compiled.library._final_module.get_function(compiled.fndesc.mangled_name).linkage.name
            == "available_externally"
        )
        passes = " ".join(compiled.metadata["pipeline_times"]["nopython"])
        assert "native_lowering" in passes
        assert "inline_closure_likes" not in passes


@pytest.mark.skipif(not numba_internals._is_known(), reason="a newer Numba is loaded whole")
def test_cached_kernels_run_without_numba_s_compiler():
    gc.simulate("small_cable", trajectories=2).std["atp"]
    code = (
        "import sys, gillespie_cable as gc; gc.simulate('small_cable', trajectories=2).std['atp']; print(*sys.modules)"
    )
    modules = python("-c", code).stdout.split()
    assert "numba" in modules
    assert "numba.np.linalg" not in modules


def test_kernels_meet_by_address_without_the_private_parts(compiles, monkeypatch):
    monkeypatch.delattr("numba.types.CompileResultWAP")
    monkeypatch.setattr(numba_internals, "_NEWEST_READ", (0, 0))
    part = compilation.inline(lambda pair: pair.second)
    assert through_its_address(compilation.kernel(lambda pair: part(pair))) == 100


class Pair(Struct):
    first: int
    second: int


def through_its_address(entry):
    pair = Pair(first=2, second=100)
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(compilation.entry_point(entry, pair))(pair.address)


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Calls a new copy of a kernel, as a new process would, and tells whether it had to be compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def call(term=1):
        @compilation.kernel
        def add(x):
            return x + term

        calls = []
        with compilation.on_compilation(lambda: calls.append(1)):
            assert add(1) == 1 + term
        return bool(calls)

    return call


def test_damaged_or_misplaced_entries_are_compiled_again(compiles):
    assert [compiles(1), compiles(2), compiles(1), compiles(2)] == [True, True, False, False]
    first, second = Path().rglob("*.kernel")
    one, two = first.read_bytes(), second.read_bytes()
    first.write_bytes(two)
    second.write_bytes(one)
    assert [compiles(1), compiles(2)] == [True, True]
    first.write_bytes(one[:-100])
    second.write_bytes(two[:999] + bytes([two[999] ^ 1]) + two[1000:])
    assert [compiles(1), compiles(2), compiles(1)] == [True, True, False]


def test_a_failed_write_leaves_nothing(compiles, monkeypatch):
    def fill_the_disk(path, data):
        with path.open("wb") as file:
            file.write(data[:100])
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    assert [compiles(), compiles()] == [True, True]
    assert not list(Path().rglob("*.kernel*"))


def test_each_cpu_and_setting_has_its_own_entry(compiles, monkeypatch):
    assert compiles()
    for name, value in {"CPU_NAME": "another", "BOUNDSCHECK": 1, "LOOP_VECTORIZE": 0}.items():
        with monkeypatch.context() as patch:
            patch.setattr(numba.config, name, value)
            assert [compiles(), compiles()] == [True, False]
    assert not compiles()


def test_kernels_run_if_numba_s_internals_change(compiles, monkeypatch):
    assert compiles()
    monkeypatch.delattr("numba.core.caching.CompileResultCacheImpl.rebuild")
    assert compiles()
    monkeypatch.delattr("numba.core.caching.CompileResultCacheImpl")
    assert compiles()


def test_an_edition_covers_every_file_of_the_extensions():
    editions = set()
    for text in ("a = 1", "a = 2"):
        Path("helper.py").write_text(text)
        editions.add(kernel_keys.edition.__wrapped__(Path()))
    assert len(editions) == 2


def test_racing_writers_never_mix_entries():
    store, wrong = kernel_store.Store(Path(), "edition"), []

    def work(key):
        for _ in range(50):
            store.write(key, key.encode() * 10**5)
            wrong.extend([key] * (store.read(key) != key.encode() * 10**5))

    threads = [threading.Thread(target=work, args=(key,)) for key in "aabb"]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert not wrong
    assert len(list(Path().iterdir())) == 2


def test_old_editions_and_abandoned_drafts_do_not_pile_up():
    for name in ("killed.kernel-draft", "unrelated.pyc", "the newest o-edited.kernel"):
        Path(name).touch()
        os.utime(name, (0, 0))
    for edition in range(40):
        kernel_store.Store(Path(), f"{edition:012}").write("key", b"code")
    store = kernel_store.Store(Path(), "the newest one")
    for key in range(40):
        store.write(str(key), b"code")
    assert all(store.read(str(key)) for key in range(40))
    assert len(list(Path().iterdir())) == 40 + kernel_store.SPARED + 1
    assert Path("unrelated.pyc").exists()


def test_only_our_compilations_are_announced_once_from_any_thread(compiles):
    calls = []
    with compilation.on_compilation(lambda: calls.append(threading.current_thread())):
        numba.njit(lambda: 1)()
        assert not calls
        thread = threading.Thread(target=lambda: (compiles(1), compiles(2)))
        thread.start()
        thread.join()
    assert calls == [thread]


def test_disabling_the_jit_gets_a_message():
    program = """
import gillespie_cable as gc
from gillespie_cable.cli import main
for line in ("run starving_cell", "exact small_cable --cells 2", "steady small_cable --cells 2"):
    print(main(line.split()))
try:
    gc.simulate("tasep")
except gc.CableError as error:
    print(error)
"""
    done = python("-c", program, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert done.stdout.startswith("2\n2\n2\nNUMBA_DISABLE_JIT is set"), done.stderr
    assert done.stderr.count("error: NUMBA_DISABLE_JIT is set") == 3
    assert not list(Path().glob("*.h5"))
