"""Interleaved timing. A shared machine changes its speed, so only neighbouring timings compare."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ne_mpi.config.building import build_model
from ne_mpi.config.campaign import load_configs
from ne_mpi.config.setup import Setup
from ne_mpi.keys.document import from_python
from ne_mpi.lattice.protocol import WHOLE, Field, Model
from ne_mpi.sampling.schedules import region_updates

CONFIGS = Path(__file__).parent.parent / "configs"
Timer = Callable[[], float]
"""Does some work, and returns the seconds for each unit of it."""


def shipped(name: str, **changes: Any) -> Setup:
    return load_configs(CONFIGS / f"{name}.yaml", from_python(changes, name).items(""))[0].setup


def thermalised(setup: Setup) -> tuple[Model, Field]:
    """Far enough for timing: the energy has settled."""
    model = build_model(setup)
    rng = np.random.default_rng(0)
    field = model.start(True, rng)
    model.sweep(field, setup.theory.beta, region_updates([WHOLE] * 30, 4, 1.0), rng)
    return model, field


def timer(action: Callable[[], object], units: float = 1) -> Timer:
    def measure() -> float:
        began = time.perf_counter()
        action()
        return (time.perf_counter() - began) / units

    return measure


def interleaved(
    timers: Mapping[str, Timer], rounds: int, warm_up: bool = True
) -> dict[str, np.ndarray]:
    table = [[measure() for measure in timers.values()] for _ in range(warm_up + rounds)]
    return dict(zip(timers, np.transpose(table[-rounds:]), strict=True))


def show(what: str, values: np.ndarray, unit: str = "") -> None:
    """The median over the rounds, and its quartiles."""
    low, middle, high = np.percentile(values, [25, 50, 75])
    print(f"  {what:<58} {middle:.3g}{unit}  ({low:.3g} to {high:.3g})", flush=True)
