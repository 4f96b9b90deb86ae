"""Every config key: how it is read, its limits, and when it applies."""

import re
from collections.abc import Collection, Iterator
from typing import Any

from ne_mpi.config import paths, values
from ne_mpi.config.document import Node
from ne_mpi.config.flow import read_flow
from ne_mpi.config.settings import Layer, Level, Settings
from ne_mpi.config.values import Reader, choice, integer, list_of, real, record, text, word_or
from ne_mpi.models import BUILT_IN, DEFAULT_MODEL, describe
from ne_mpi.models.description import OPTIONAL_KEYS

_fraction = real(0, 1)
_margin = integer(0, 16384)
_n_or = integer(0, 1000)
_levels = list_of(record(Level, {"margin": _margin, "every": integer(1, 10**7), "n_or": _n_or}, 2))


def _lattice(key: str, node: Node) -> tuple[int, ...]:
    sides = node.value if isinstance(node.value, list) else [node]
    if not 1 <= len(sides) <= 8:
        node.fail(f"L has {len(sides)} sides. Write one number, or a list like [114, 57].")
    return tuple(integer(4, 16384)(key, side) for side in sides)


def _import_name(key: str, node: Node) -> str:
    if not re.fullmatch(r"\w+(\.\w+)*:\w+", text(key, node)):
        built_in = f"{', '.join(BUILT_IN)} or " if key == "model" else ""
        node.fail(f"{key} is {node.shown()}. Write {built_in}package.module:name.")
    return text(key, node)


def _options(key: str, node: Node) -> dict[str, Any]:
    return {name: values.anything(name, item) for name, item in node.items(key).items()}


READERS: dict[str, Reader[Any]] = {
    "model": word_or(BUILT_IN, _import_name),
    "options": _options,
    "N": integer(2, 4096),
    "beta": real(1e-6, 10_000),
    "mass": real(-1, 100),
    "theta": real(-10_000, 10_000),
    "L": _lattice,
    "method": choice("jarzynski", "ptbc", "periodic", "beta", "ncmc", "auto"),
    "L_d": integer(0, 10**9),
    "n_defects": integer(1, 4096),
    "c_prior": real(0, 0.99),
    "beta_prior": real(0, 10_000),
    "n_replicas": integer(2, 1024),
    "replicas": word_or(("linear", "tuned"), list_of(_fraction)),
    "multicanonical": word_or(paths.WORDS["multicanonical"], paths.potential),
    "n_step": integer(1, 10**7),
    "schedule": choice("global", "sweep", "local"),
    "levels": _levels,
    "protocol": word_or(paths.WORDS["protocol"], paths.protocol),
    "friction": list_of(real(1e-12, 1e12)),
    "n_hold": word_or(("auto",), integer(0, 10**7)),
    "hold_levels": _levels,
    "n_relax": integer(1, 10**9),
    "n_or": _n_or,
    "hierarchy": list_of(record(Layer, {"margin": _margin, "repeats": integer(1, 10_000)}, 2)),
    "precision": choice("double", "single"),
    "start": word_or(paths.WORDS["start"], paths.start),
    "n_therm": integer(0, 10**9),
    "chains": word_or(("auto",), integer(1, 65536)),
    "seed": integer(0, 2**64 - 1),
    "cooling_steps": integer(0, 10_000),
    "gradient_flow": real(0, 1000),
    "observables": list_of(_import_name),
    "save": lambda *a: tuple(sorted(set(list_of(choice("cooling", "work", "configurations"))(*a)))),
    "n_ev": integer(1, 10**9),
    "output": paths.expanded,
    "checkpoint_every": values.duration,
    "flow": read_flow,
}

REQUIRED = (
    *("beta", "L", "L_d", "beta_prior", "n_replicas", "n_step"),
    *("n_relax", "n_ev", "n_therm", "seed", "output"),
)


def applies(key: str, s: Settings) -> bool:
    """A key that does not apply may be left out, and is ignored if given."""
    closes_defect, moves = s.method == "jarzynski", s.method == "ncmc"
    own_keys = describe(s.model).keys
    conditions = {
        OPTIONAL_KEYS: key in own_keys,
        ("cooling_steps",): not (s.gradient_flow and "gradient_flow" in own_keys),
        ("options",): s.model not in BUILT_IN or bool(s.observables),
        ("L_d",): s.has_defect,
        ("n_defects", "hierarchy"): s.has_defect and not moves,
        ("n_step", "protocol", "friction"): s.has_work or moves,
        ("schedule",): closes_defect,
        ("c_prior",): closes_defect or moves,
        ("levels",): (closes_defect and s.schedule == "local") or moves,
        ("n_hold", "hold_levels"): moves,
        ("beta_prior",): s.method == "beta",
        ("n_replicas", "replicas"): s.method == "ptbc",
    }
    return all(holds for keys, holds in conditions.items() if key in keys)


def ignored_physics(s: Settings, given: Collection[str]) -> Iterator[tuple[str, str]]:
    """Keys that ask for other results than the run will give, each with a warning.

    Those of another method are not among them, since every method gives the same physics.
    """
    for key in (*OPTIONAL_KEYS, "options"):
        if key in given and getattr(s, key) and not applies(key, s):
            if key == "cooling_steps" and applies("gradient_flow", s):
                yield key, "cooling_steps is ignored, since gradient_flow does the smoothing."
            else:
                yield key, f"the model {s.model} has no {key}, so it runs without. Remove the key."
    if "work" in s.save and not s.has_work:
        yield "save", f"the method {s.method} has no evolutions, so no work is saved."
    if "cooling" in s.save and not applies("cooling_steps", s):
        yield "save", "this run does not cool its fields, so no cooling is saved."


def with_defaults(given: dict[str, Any]) -> dict[str, Any]:
    """Add the defaults that depend on the model or on other keys."""
    model = given.get("model", DEFAULT_MODEL)
    description = describe(model)
    defaults = {"model": model, **description.defaults}
    if given.get("method") == "ncmc":
        defaults |= description.move_defaults
        if "protocol" in given:
            defaults.pop("friction", None)
    if isinstance(given.get("replicas"), tuple):
        defaults["n_replicas"] = len(given["replicas"])
    if len(set(L := given.get("L", ()))) == 1 and len(L) == (description.dimensions or 2):
        given = given | {"L": L[:1]}
    return defaults | given
