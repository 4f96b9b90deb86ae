"""Memory, checkpoints and reading at SU(3) 32⁴, where one field takes 600 MB.

At that size it needs about 6 GB of memory and 6 GB in the temporary folder. The same commands on
4⁴ show what the interpreter and its libraries take and read by themselves.
"""

import json
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

import yaml

_CONFIG = {
    **{"model": "sun", "N": 3, "beta": 6.0, "L_d": 2, "n_step": 20, "schedule": "local"},
    **{"n_therm": 1, "n_relax": 1, "n_or": 0, "chains": 1, "cooling_steps": 1, "seed": 1},
    **{"start": "cold", "n_ev": 3, "save": ["configurations"]},
}

# A command that reports on itself. The one chain is led by rank 0, which is this process.
_REPORTING = """
import json, resource, time, psutil
from ne_mpi.cli import main
from ne_mpi.parallel.master import Master

checkpoints, save = [], Master._save
def timed(master, state, began):
    save(master, state, began)
    checkpoints.append((master._clock() - began, master._save_at - began))
Master._save = timed

began = time.monotonic()
assert main() == 0
usage = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
print(json.dumps({
    "seconds": time.monotonic() - began,
    "peaks": [1024 * u.ru_maxrss for u in usage],
    "read": psutil.Process().io_counters().read_chars,
    "checkpoints": checkpoints,
}))
"""


def _measured(*words: object) -> Any:
    command = [sys.executable, "-c", _REPORTING, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def _life_of_a_run(side: int, **keys: object) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "run.yaml")
        run = Path(folder, "run")
        config.write_text(yaml.safe_dump(_CONFIG | keys | {"L": side, "output": str(run)}))
        return {
            "run": _measured(config, "--workers", 2),
            "status": _measured("status", run),
            "analyze": _measured("analyze", run),
            "resume": _measured(config, "--workers", 1, "--set", "n_ev=5"),
        }


def main(args: Namespace) -> None:
    field = args.side**4 * 4 * 9 * 16
    keys = {"gradient_flow": 0.05} if args.flow else {}
    _life_of_a_run(4, **keys)  # This compiles the kernels.
    small, large = (_life_of_a_run(side, **keys) for side in (4, args.side))
    print(f"  {args.side}⁴, saving configurations, in fields of {field / 1e6:.0f} MB:")
    ranks = {"a master": ("run", 0), "its worker": ("run", 1), "a lone rank": ("resume", 0)}
    for rank, (command, k) in ranks.items():
        peak = large[command]["peaks"][k] - small[command]["peaks"][k]
        print(f"    {rank} holds at most {peak / field:.2f}")
    notes = {"resume": " (one checkpoint, to check it and to load it)"}
    for command in ("status", "analyze", "resume"):
        more = (large[command]["read"] - small[command]["read"]) / field
        print(f"    with 3 saved, {command} reads {more:.3f}{notes.get(command, '')}")
    for cost, period in large["run"]["checkpoints"] + large["resume"]["checkpoints"]:
        print(f"  a checkpoint takes {cost:.2f} s of every {period:.0f} s: {cost / period:.1%}")
    print("  " + ", ".join(f"{name} {found['seconds']:.1f} s" for name, found in large.items()))
