"""The set-up of one run: its sections, each of which owns its keys and their checks.

docs/config.md describes every key.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any, TypeVar

from ne_mpi.config import catalog
from ne_mpi.config.description import Description
from ne_mpi.config.method import Method
from ne_mpi.config.sections import Measurement, Multicanonical, Sampling, Theory
from ne_mpi.keys import paths, values
from ne_mpi.keys.document import Node
from ne_mpi.keys.section import Key, Section, key
from ne_mpi.lattice.defect import Defect

S = TypeVar("S", bound=Section)

FREE_KEYS = frozenset({"n_ev", "target_error", "output", "checkpoint_every"})
"""The keys that may change between one start of a run and the next."""
UNITS = ("spacing", "box", "temperature")
USUAL_CHECKPOINT_SECONDS = 60.0
_HBAR_C = 197.327  # MeV fm


def _read_box(key: str, node: Node) -> tuple[float, ...]:
    sides = node.value if isinstance(node.value, list) else [node]
    if len(sides) not in (1, 4):
        node.fail(f"box has {len(sides)} sides. Write one length in fm, or a list of four.")
    box = tuple(values.real(0.01, 1000)(key, side) for side in sides)
    return box[:1] if len(set(box)) == 1 else box


def planned_spacing(keys: Mapping[str, Any], shape: tuple[int, ...]) -> float | None:
    """The spacing in fm that the keys ask for, adjusted so that a box's shortest side is exact."""
    if keys.get("temperature"):
        return float(_HBAR_C / (keys["temperature"] * shape[0]))
    if keys.get("spacing") and keys.get("box"):
        return float(min(keys["box"]) / min(shape))
    return keys.get("spacing") or None


def _read_targets(key: str, node: Node) -> dict[str, float]:
    if not isinstance(node.value, dict):
        node.fail(f"{key} is {node.shown()}. Name results and relative errors, like {{chi: 0.1}}.")
    read_error = values.real(1e-12, 1)
    return {name: read_error(f"the error of {name[:40]}", n) for name, n in node.value.items()}


@dataclass(frozen=True, kw_only=True)
class Setup(Section):
    theory: Theory
    method: Method
    defect: Defect
    bias: Multicanonical
    sampling: Sampling
    measurement: Measurement

    spacing: float = key(values.real(0.001, 10), 0.0)
    box: tuple[float, ...] = key(_read_box, ())
    temperature: float = key(values.real(1, 100_000), 0.0)
    """These three are kept as they were asked for. The theory has the beta and L that follow."""

    n_ev: int = key(values.integer(1, 10**9), 1, required=True)
    target_error: dict[str, float] = key(_read_targets, {})
    output: str = key(paths.expanded, "")
    checkpoint_every: float = key(values.duration, USUAL_CHECKPOINT_SECONDS)

    @classmethod
    def from_keys(cls, values: Mapping[str, Any]) -> "Setup":
        """Deal flat keys to the sections. Nothing is checked, imported or read."""
        model = catalog.describe(values["model"])
        method = catalog.method_named(values.get("method", catalog.DEFAULT_METHOD))
        return cls(
            theory=model.theory.from_keys(values),
            method=method.from_keys(values),
            defect=Defect.from_keys({k: v for k, v in values.items() if k in method.defect_keys}),
            bias=model.bias.from_keys(values),
            sampling=Sampling.from_keys(values),
            measurement=model.measurement.from_keys(values),
            **{name: values[name] for name in cls.declared() if name in values},
        )

    def as_keys(self) -> dict[str, Any]:
        """Every key, flat. Those of other models and methods have their defaults."""
        flat = {name: declared.default for name, declared in all_keys().items()}
        for section in self.sections:
            flat |= section.as_keys()
        return flat | super().as_keys() | {"method": self.method.name}

    def changed(self, **keys: Any) -> "Setup":
        """A copy with other values for some keys. The keys of other methods are ignored."""
        assert keys.keys() <= all_keys().keys(), keys
        return self.from_keys(self.as_keys() | keys)

    def as_dict(self) -> dict[str, Any]:
        """`as_keys` in plain lists, dicts, numbers and strings: the form in which it is stored."""
        return dict(json.loads(json.dumps(self.as_keys(), default=asdict)))

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Setup":
        """The inverse of `as_dict`. A key that is newer than the run gets the value of its time."""
        setup = cls.from_keys({name: all_keys()[name].restore(x) for name, x in stored.items()})
        newer = {
            name: declared.before
            for name, declared in all_keys().items()
            if declared.before is not None and name not in stored and setup.uses(name)
        }
        return setup.changed(**newer) if newer else setup

    @property
    def sections(self) -> tuple[Section, ...]:
        return self.theory, self.defect, self.method, self.bias, self.sampling, self.measurement

    def section(self, kind: type[S]) -> S:
        """The section of this kind, with its type, for the code of one model or method."""
        return next(section for section in self.sections if isinstance(section, kind))

    def uses(self, name: str) -> bool:
        """A key that the run does not use may be left out, and is ignored if given."""
        if name in Defect.declared():
            return name in self.method.defect_keys
        if name == "options":
            return not self.theory.is_built_in or bool(self.measurement.observables)
        owners = [section for section in self.sections if name in section.declared()]
        return name in (*self.declared(), "method") or any(owner.uses(name) for owner in owners)

    @property
    def description(self) -> Description[Any]:
        return catalog.describe(self.theory.model)

    @property
    def physics(self) -> dict[str, Any]:
        """The keys on which runs must agree to be averaged."""
        return self.theory.as_keys() | self.measurement.smoothing

    @property
    def planned_spacing(self) -> float | None:
        """In fm, if the config has asked for a spacing or a temperature."""
        return planned_spacing(super().as_keys(), self.theory.shape)

    @property
    def field_bytes(self) -> int:
        model = self.description
        real = 8 if model.is_always_double else self.sampling.bytes_per_real
        return self.theory.volume * model.reals_per_site(self.theory) * real

    def chain_length(self, chain: int) -> int:
        """Evolutions are dealt to the chains in turn, so a larger n_ev only appends to each."""
        return len(range(chain, self.n_ev, int(self.sampling.chains)))

    def differences(self, other: "Setup") -> dict[str, tuple[Any, Any]]:
        """The keys, with both values, that make the two describe different ensembles."""
        mine = self._defining_keys()
        theirs = other._defining_keys()
        return {name: (mine[name], theirs[name]) for name in mine if mine[name] != theirs[name]}

    def _defining_keys(self) -> dict[str, Any]:
        data = self.as_dict()
        data["flow"] = str(self.method.flow or "none")
        if digest := data.pop("start_sha256"):  # A start file may move, but not change.
            data["start"] = f"the file with SHA-256 {digest[:16]}"
        return {name: data[name] for name in data if name not in (*FREE_KEYS, "learned")}


def _read_model(key: str, node: Node) -> str:
    return values.import_name(key, node, alternatives=f"{', '.join(catalog.MODELS)} or ")


@cache
def all_keys() -> dict[str, Key]:
    """The keys of all models and methods. A key that several declare means the same in each."""
    models = [catalog.describe(model) for model in catalog.MODELS]
    methods = map(catalog.method_named, catalog.METHODS)
    found: dict[str, Key] = {}
    for model in models:
        found |= model.theory.declared()
    found["model"] = found["model"]._replace(read=values.word_or(catalog.MODELS, _read_model))
    found["method"] = Key(values.choice(*catalog.METHODS, "auto"), "", False, str)
    biases = (model.bias for model in models)
    measurements = (model.measurement for model in models)
    others: list[type[Section]] = [Defect, *methods, *biases, Sampling, *measurements, Setup]
    for kind in others:
        found |= kind.declared()
    return found


@cache
def readers() -> dict[str, values.Reader[Any]]:
    """The reader of each key that a config may have."""
    return {name: declared.read for name, declared in all_keys().items() if declared.read}


@cache
def physics_keys() -> frozenset[str]:
    """The keys that say which theory is meant, in any model."""
    theories = (catalog.describe(model).theory for model in catalog.MODELS)
    return frozenset([*UNITS, *(name for theory in theories for name in theory.declared())])
