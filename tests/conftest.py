import gc
import json
import math
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads: the tests run side by side

import pytest
from hypothesis import HealthCheck, settings

from gillespie_cable.cli import main
from gillespie_cable.simulation import runner
from gillespie_cable.simulation.kernels.thinning import rescaled_tables

gc.set_threshold(50_000)  # as the command line does, since compiling makes many objects and little garbage
settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=3000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_collection_finish():
    gc.freeze()  # nor need it search what the imports have made


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capsys):
    """Run a command line. Returns its output, parsed if JSON, or its messages if it was meant to fail."""

    def run(line, *more, status=0):
        arguments = [*line.split(), *map(str, more)]
        code = main(arguments)
        out, err = capsys.readouterr()
        assert code == status, err
        return err if status > 1 else json.loads(out) if "--json" in arguments else out

    return run


@pytest.fixture
def kernel(request, monkeypatch):
    """The `method` that runs a kernel, with "thinning" held to real time and "rescaled" to rescaled time."""
    fields = rescaled_tables.fields

    def forced(rules, stops, width, _):
        return fields(rules, stops, width, math.inf) or pytest.fail("the rescaled kernel does not take this scenario")

    if request.param != "auto":
        monkeypatch.setattr(rescaled_tables, "fields", forced if request.param == "rescaled" else lambda *_: None)
    monkeypatch.setattr(runner, "METHODS", (*runner.METHODS, "nfold", "composition", "stirring"))
    return request.param.replace("rescaled", "thinning")
