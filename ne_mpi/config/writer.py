"""From a `Setup` back to text: a config with all its keys, or its plan in a few lines."""

from collections.abc import Mapping
from typing import Any

import yaml

from ne_mpi.config.setup import UNITS, Setup, readers
from ne_mpi.keys.paths import as_written

_IN_A_PLAN = {
    "method": ("L_d", "defect_shape", "n_defects", "n_step", "n_replicas", "beta_prior"),
    "chains": ("chains", "start", "n_therm", "n_relax", "precision"),
    "measuring": ("cooling_steps", "gradient_flow", "flow_every", "wilson_loops", "stout_steps"),
}


def written_keys(setup: Setup) -> dict[str, Any]:
    """Every key that applies, in lattice units. Protocols and potentials are written out."""
    data = setup.as_dict() | {"checkpoint_every": f"{setup.checkpoint_every:g}s"}
    data |= {key: as_written(data[key]) for key in ("start", "output")}
    if not setup.bias.is_on:
        del data["multicanonical"]
    elif isinstance(setup.bias.multicanonical, str):
        data["multicanonical"] = as_written(setup.bias.multicanonical)
    if len(setup.theory.L) == 1:
        data["L"] = setup.theory.L[0]
    if not data["N"]:
        del data["N"]
    if flow := data.pop("flow"):  # It is long, so it comes last.
        data["flow"] = flow
    left_out = (*UNITS, "n_ev" if setup.target_error else "target_error")
    return {k: data[k] for k in data if k in readers() and k not in left_out and setup.uses(k)}


def dump(keys: Mapping[str, Any], comment: str = "") -> str:
    header = "".join(f"# {line}\n" for line in comment.splitlines())
    return header + yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, width=96)


def as_yaml(setup: Setup, comment: str = "") -> str:
    return dump(written_keys(setup), comment)


def describe_plan(setup: Setup) -> str:
    keys = written_keys(setup)
    parts = {
        topic: [f"{key} {keys[key]}" for key in names if keys.get(key)]
        for topic, names in _IN_A_PLAN.items()
    }
    if keys.get("flow_every"):
        parts["measuring"].insert(1, f"flow_until {keys['flow_until']}")
    parts["method"].insert(0, setup.method.name)
    targets = [f"{name} to {100 * error:g}%" for name, error in setup.target_error.items()]
    parts["until"] = targets or [f"n_ev {setup.n_ev}"]
    point = str(setup.theory)
    if spacing := setup.planned_spacing:
        box = " × ".join(f"{side * spacing:.3g}" for side in setup.theory.L)
        point += f": a spacing of {spacing:.4g} fm, in a box of {box} fm"
    lines = [f"  {topic:<10} {', '.join(own)}" for topic, own in parts.items() if own]
    return "\n".join([f"Plan for {point}", *lines])
