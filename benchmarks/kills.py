"""Kill a run at random moments, resume it each time, and check that the result equals an unbroken run's.

The run checkpoints without pause, so that most kills land in the middle of a write.
"""

import argparse
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

_PROGRAM = """
import sys
import gillespie_cable as gc
from gillespie_cable import cli, output
gc.simulate("small_cable", trajectories=2)
output.CHECKPOINT_SECONDS = (0, 0)
print("ready", flush=True)
sys.exit(cli.main())
"""
RUN = "run sediment_cable --cells 100 --set run.duration=200 --trajectories 120 --seed 1".split()  # noqa: SIM905
SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL, signal.SIGINT)


def contents(path: Path) -> dict[str, object]:
    """Every attribute and array of a file, bit for bit."""
    found: dict[str, object] = {}

    def visit(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset):
            found[name] = (item.dtype, item.shape, item[...].tobytes())
        else:
            found.update({f"{name}@{key}": np.asarray(value).tolist() for key, value in item.attrs.items()})

    with h5py.File(path) as file:
        visit("", file)
        file.visititems(visit)
    return found


def start(arguments: list[str], path: Path) -> subprocess.Popen[bytes]:
    """A run that has loaded its kernels and is about to simulate."""
    command = [sys.executable, "-c", _PROGRAM, *arguments, "-o", str(path), "--resume"]
    process = subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    )
    process.stdout.readline()
    return process


def finish(process: subprocess.Popen[bytes]) -> None:
    if message := process.communicate()[1] or process.returncode:
        raise RuntimeError(f"the run failed: {message}")


def trial(arguments: list[str], kills: int, seed: int) -> dict[str, int]:
    """Counts of kills, of those that left an unfinished result, and of resumed runs that came out different."""
    generator, tally = random.Random(seed), {"kills": 0, "left unfinished": 0, "different": 0}
    with tempfile.TemporaryDirectory() as folder:
        process, started = start(arguments, Path(folder, "whole.h5")), time.monotonic()
        finish(process)
        seconds, whole = time.monotonic() - started, contents(Path(folder, "whole.h5"))
        while tally["kills"] < kills:
            path = Path(folder, "broken.h5")
            path.unlink(missing_ok=True)
            process = start(arguments, path)
            time.sleep(generator.uniform(0, 0.9 * seconds))
            process.send_signal(SIGNALS[tally["kills"] % len(SIGNALS)])
            process.communicate()
            if process.returncode == 0:  # it had ended already
                continue
            tally["kills"] += 1
            tally["left unfinished"] += path.exists() and not contents(path)["@complete"]
            finish(start(arguments, path))
            tally["different"] += contents(path) != whole
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    tally = trial(RUN, options.kills, options.seed)
    print(tally)
    sys.exit(tally["different"] > 0)


if __name__ == "__main__":
    main()
