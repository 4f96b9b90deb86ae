"""Campaigns: a base config and changes to it, which expand into many runs.

A point's label lists all its changes, and gives its seed. Its folder is named by the changes of
the physics alone, where these tell it apart. The campaign's folder keeps an index of its points.
"""

import hashlib
import itertools
import json
import math
import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from ne_mpi.config.reader import (
    Config,
    Nodes,
    Source,
    log_warnings,
    open_source,
    read_keys,
    resolve,
)
from ne_mpi.config.setup import FREE_KEYS, physics_keys, readers
from ne_mpi.errors import InputError
from ne_mpi.keys import paths
from ne_mpi.keys.document import Node
from ne_mpi.keys.values import text, unknown_key
from ne_mpi.version import FORMAT_VERSION

MAX_POINTS = 10_000
INDEX = "campaign.json"
_KEYS = ("base", "output", "grid", "points")
_ORDER_IN_NAMES = (
    *("model", "options", "N", "beta", "mass", "theta", "L", "method", "L_d", "n_defects"),
    *("c_prior", "beta_prior", "n_replicas", "replicas", "multicanonical", "n_step", "schedule"),
    *("levels", "protocol", "friction", "n_hold", "hold_levels", "n_relax", "n_or", "hierarchy"),
    *("precision", "start", "n_therm", "chains", "seed", "cooling_steps", "gradient_flow"),
    *("observables", "save", "flow"),
)
"""The folders and seeds of stored campaigns depend on this. Other keys follow by the alphabet."""


@dataclass(frozen=True)
class CampaignIndex:
    """What a campaign's folder knows of its points."""

    folders: dict[str, str] = field(default_factory=dict)
    """By label, for every point that the campaign has ever had."""
    present: list[str] = field(default_factory=list)
    """The folders of the points that it had when it was last run."""

    @classmethod
    def of(cls, folder: Path) -> "CampaignIndex":
        """The index is empty if the folder has none."""
        if not os.path.isfile(path := folder / INDEX):
            return cls()
        try:
            stored = json.loads(path.read_bytes())
            if stored["format_version"] <= FORMAT_VERSION:
                return cls(dict(stored["folders"]), list(stored["present"]))
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{path}: is damaged or unreadable. Remove it, and run the campaign again."
            ) from None
        raise InputError(f"{path}: was written by a later ne-mpi. Upgrade to read it.")


def load_configs(
    source: Source, overrides: Nodes | None = None, defaults: Nodes | None = None
) -> list[Config]:
    """The run that a config describes, or those of a campaign."""
    nodes, place = open_source(source)
    if nodes.keys() & {"base", "grid", "points"}:
        configs = _expand(nodes, overrides or {}, defaults or {}, place)
    else:
        configs = [resolve(_over(defaults or {}, nodes | (overrides or {})), place)]
    log_warnings(configs)
    return configs


def _over(defaults: Nodes, nodes: Nodes) -> Nodes:
    """Beside a target, n_ev would be a limit. So it gets no default there."""
    has_target = "target_error" in nodes
    return {k: node for k, node in defaults.items() if not (k == "n_ev" and has_target)} | nodes


def _expand(nodes: Nodes, overrides: Nodes, defaults: Nodes, place: str) -> list[Config]:
    for key, node in nodes.items():
        if key not in _KEYS:
            if key in readers():
                node.fail(f"{key} stands at the top of a campaign. Move it under base.")
            unknown_key(key, node, _KEYS)
    base = _base(nodes, place) | {key: nodes[key] for key in nodes.keys() & {"output"}}
    points: dict[str, Nodes] = {}
    for here, changes in _changes(nodes):
        if "output" in changes:
            here.fail("a point sets output. Folders are named after their changes, so remove it.")
        if (label := _name(changes) or "base") in points:
            here.fail(f"the point {label} comes up twice. Remove one, or give it another seed.")
        if len(points) == MAX_POINTS:
            here.fail(f"the campaign has more than {MAX_POINTS} points. Split it.")
        for key in overrides.keys() & changes.keys() - FREE_KEYS:
            overrides[key].fail(f"the campaign varies {key}. Change it in the campaign file.")
        points[label] = changes
    if not points:
        raise InputError(f"{place}: the campaign has no points. Add a grid or a list of points.")
    output = (defaults | base | overrides).get("output")
    root = Path(paths.expanded("output", output) if output else paths.default_output(place))
    return [
        _point(_over(defaults, base | points[label] | overrides), label, root / folder, place)
        for label, folder in _folders(points, root).items()
    ]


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


def _folders(points: dict[str, Nodes], root: Path) -> dict[str, str]:
    """The folder of each label. One that exists stays where it is, whatever else is added."""
    known = {k: name for k, name in CampaignIndex.of(root).folders.items() if _exists(root, name)}
    short = {
        label: _name({key: node for key, node in changes.items() if key in physics_keys()})
        for label, changes in points.items()
    }
    claims = Counter([*short.values(), *known.values()])

    def folder(label: str) -> str:
        if label in known:
            return known[label]
        is_own = short[label] and claims[short[label]] == 1 and not _exists(root, label)
        return short[label] if is_own else label

    return {label: folder(label) for label in points}


def _exists(root: Path, name: str) -> bool:
    return os.path.isdir(root / name)


def _name(changes: Nodes) -> str:
    values = read_keys(changes)
    if len(L := values.get("L", ())) == 2 and L[0] == L[1]:
        values["L"] = L[:1]
    keys = [*_ORDER_IN_NAMES, *sorted(values.keys() - {*_ORDER_IN_NAMES, *FREE_KEYS})]
    name = "_".join(f"{key}={_word(key, values[key])}" for key in keys if key in values)
    return name if len(name) <= 120 else f"{name[:110]}_{_hash(name):016x}"[:119]


def _word(key: str, value: object) -> str:
    is_sides = isinstance(value, tuple) and (key == "box" or all(type(n) is int for n in value))
    word = "x".join(map(str, value)) if isinstance(value, tuple) and is_sides else str(value)
    word = "" if value is None else word.replace("Tier(", "Layer(")  # As stored names hash it.
    return (word or "none") if re.fullmatch(r"[\w.+-]{0,24}", word) else f"{_hash(word):016x}"[:8]


def _hash(words: str) -> int:
    return int.from_bytes(hashlib.sha256(words.encode()).digest()[:8]) >> 1


def _point(nodes: Nodes, label: str, folder: Path, place: str) -> Config:
    seed = readers()["seed"]("seed", nodes["seed"]) if "seed" in nodes else 1
    own = {
        "output": Node(paths.as_written(str(folder)), nodes.get("output", Node("", place)).place),
        "seed": Node(str(_hash(f"{seed} {label}")), nodes.get("seed", Node("", place)).place),
    }
    return replace(resolve(nodes | own, place), label=label)
