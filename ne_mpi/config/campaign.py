"""Campaigns: a base config and changes to it, which expand into many runs.

A run's folder and seed depend on its own changes alone, so adding a point moves no other.
"""

import hashlib
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ne_mpi.config.reader import Config, Nodes, Source, log_warnings, open_source, resolve
from ne_mpi.config.setup import FREE_KEYS, readers
from ne_mpi.errors import InputError
from ne_mpi.keys.document import Node
from ne_mpi.keys.values import read_fields, text, unknown_key

MAX_POINTS = 10_000
_KEYS = ("base", "output", "grid", "points")
_ORDER_IN_NAMES = (
    *("model", "options", "N", "beta", "mass", "theta", "L", "method", "L_d", "n_defects"),
    *("c_prior", "beta_prior", "n_replicas", "replicas", "multicanonical", "n_step", "schedule"),
    *("levels", "protocol", "friction", "n_hold", "hold_levels", "n_relax", "n_or", "hierarchy"),
    *("precision", "start", "n_therm", "chains", "seed", "cooling_steps", "gradient_flow"),
    *("observables", "save", "flow"),
)
"""The folders and seeds of stored campaigns depend on this. Other keys follow by the alphabet."""


def load_configs(source: Source, overrides: Nodes | None = None) -> list[Config]:
    """The run that a config describes, or those of a campaign."""
    configs = _expand(source, overrides)
    log_warnings(configs)
    return configs


def _expand(source: Source, overrides: Nodes | None) -> list[Config]:
    nodes, place = open_source(source)
    if not nodes.keys() & {"base", "grid", "points"}:
        return [resolve(nodes | (overrides or {}), place)]
    for key, node in nodes.items():
        if key not in _KEYS:
            if key in readers():
                node.fail(f"{key} stands at the top of a campaign. Move it under base.")
            unknown_key(key, node, _KEYS)
    base = _base(nodes, place) | {key: nodes[key] for key in nodes.keys() & {"output"}}
    runs: dict[str, Config] = {}
    for here, changes in _changes(nodes):
        name = _name(here, changes)
        if name in runs:
            here.fail(f"the point {name} comes up twice. Remove one, or give it another seed.")
        if len(runs) == MAX_POINTS:
            here.fail(f"the campaign has more than {MAX_POINTS} points. Split it.")
        runs[name] = _point(base, changes, overrides or {}, name, place)
    if not runs:
        raise InputError(f"{place}: the campaign has no points. Add a grid or a list of points.")
    return list(runs.values())


def _base(nodes: Nodes, place: str) -> Nodes:
    if "base" not in nodes:
        raise InputError(f"{place}: the campaign lacks base. Give a config file, or its keys.")
    base = nodes["base"]
    if isinstance(base.value, str):
        path = base.folder / text("base", base)
        if not path.is_file():
            base.fail(f"base is {base.shown()}, but {path} is not a file. Check the path.")
        return open_source(path)[0]
    return base.items("base")


def _changes(nodes: Nodes) -> Iterator[tuple[Node, Nodes]]:
    if grids := nodes.get("grid"):
        for grid in grids.value if isinstance(grids.value, list) else [grids]:
            axes = {key: node.elements(key) for key, node in grid.items("grid").items()}
            count = math.prod(map(len, axes.values()))
            if not 1 <= count <= MAX_POINTS:
                grid.fail(f"the grid has {count} points. Give 1 to {MAX_POINTS}.")
            for combination in itertools.product(*axes.values()):
                yield grid, dict(zip(axes, combination, strict=True))
    if points := nodes.get("points"):
        for point in points.elements("points"):
            yield point, point.items("a point")


def _name(here: Node, changes: Nodes) -> str:
    if "output" in changes:
        here.fail("a point sets output. Folders are named after their changes, so remove it.")
    values = read_fields(changes, readers())
    if len(L := values.get("L", ())) == 2 and L[0] == L[1]:
        values["L"] = L[:1]
    keys = [*_ORDER_IN_NAMES, *sorted(values.keys() - {*_ORDER_IN_NAMES, *FREE_KEYS})]
    words = [f"{key}={_word(values[key])}" for key in keys if key in values]
    name = "_".join(words) or "base"
    return name if len(name) <= 120 else f"{name[:110]}_{_hash(name):016x}"[:119]


def _word(value: object) -> str:
    is_plain = isinstance(value, tuple) and all(isinstance(part, int) for part in value)
    word = "x".join(map(str, value)) if isinstance(value, tuple) and is_plain else str(value)
    word = "" if value is None else word.replace("Tier(", "Layer(")  # As it has always been hashed.
    return (word or "none") if re.fullmatch(r"[\w.+-]{0,24}", word) else f"{_hash(word):016x}"[:8]


def _hash(words: str) -> int:
    return int.from_bytes(hashlib.sha256(words.encode()).digest()[:8]) >> 1


def _point(base: Nodes, changes: Nodes, overrides: Nodes, name: str, place: str) -> Config:
    for key in overrides.keys() & changes.keys() - FREE_KEYS:
        overrides[key].fail(f"the campaign varies {key}. Change it in the campaign file instead.")
    config = resolve(base | changes | overrides, place)
    output = str(Path(config.setup.output) / name)
    setup = config.setup.changed(output=output, seed=_hash(f"{config.setup.sampling.seed} {name}"))
    return replace(config, setup=setup)
