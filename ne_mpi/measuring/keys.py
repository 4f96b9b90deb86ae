"""What the flags and --set may change of the set-up that stored fields come with."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from ne_mpi.config.checks import keys_of_models, unused_keys
from ne_mpi.config.reader import Config, Nodes
from ne_mpi.config.setup import Setup, all_keys, readers
from ne_mpi.errors import InputError
from ne_mpi.keys.document import Node, from_python
from ne_mpi.keys.values import read_fields

_ALWAYS_FREE = ("precision", "checkpoint_every")
_ASSUMED = {"action": "the Wilson action", "twist": "no twist", "boundary": "periodic boundaries"}
log = logging.getLogger(__name__)


def with_flags(nodes: Nodes, cooling_steps: int | None, gradient_flow: float | None) -> Nodes:
    if cooling_steps is not None and gradient_flow is not None:
        raise InputError("--cooling-steps and --gradient-flow exclude each other. Keep one.")
    if cooling_steps is not None:
        if not 0 <= cooling_steps <= 10_000:
            raise InputError(f"--cooling-steps is {cooling_steps}. Choose 0 to 10000.")
        return nodes | {"cooling_steps": Node(str(cooling_steps), "--cooling-steps")}
    if gradient_flow is not None:  # A time of 0 asks for no smoothing at all.
        flags = {"gradient_flow": str(gradient_flow)} | (
            {} if gradient_flow else {"cooling_steps": "0"}
        )
        return nodes | {key: Node(text, "--gradient-flow") for key, text in flags.items()}
    return nodes


def with_lattice(nodes: Nodes, L: int | Sequence[int] | None, N: int | None) -> Nodes:
    flags = {"L": L, "N": N}
    return nodes | {key: from_python(x, f"--{key}") for key, x in flags.items() if x is not None}


def extents_in(nodes: Nodes) -> tuple[int, ...]:
    """The extents that the user has given, for files that do not state theirs."""
    return readers()["L"]("L", nodes["L"]) if "L" in nodes else ()


def changed(
    source: Setup, known: Collection[str], nodes: Nodes, place: str, earlier: Setup | None = None
) -> Config:
    """The set-up to measure with. The source has stated the keys of its theory that are `known`.

    Its smoothing is kept. Its observables are not, as reading a run never imports what it names.
    `earlier` is the set-up of an output that is to go on.
    """
    given = read_fields(nodes, readers())
    _require_model(source, given, place)
    if len(set(given.get("L", ()))) == 1:
        given["L"] = given["L"][:1] * len(source.theory.L)
    kept = tuple(name for name in source.measurement.save if name == "cooling")
    keys: dict[str, Any] = {"observables": (), "save": kept}
    if "cooling_steps" in given:
        keys["gradient_flow"] = 0.0
    if given.keys() & {"cooling_steps", "gradient_flow"} and source.uses("flow_until"):
        keys["flow_until"] = 0.0
    for key, value in given.items():
        if _is_free(key, source, known):
            keys[key] = value
        elif key in source.theory.declared() or key not in keys_of_models():  # See unused_keys.
            _require_same(key, value, source, nodes[key], place)
    draft = source.changed(**keys)
    defaults = _defaults(source, draft, given)
    if earlier:
        defaults = {key: x for key, x in earlier.as_keys().items() if key in defaults}
    draft = draft.changed(**defaults)
    if not draft.measurement.uses("cooling_steps") and "save" not in given:
        draft = draft.changed(save=())
    used = {key: x for key, x in draft.measurement.as_keys().items() if draft.uses(key)}
    setup = replace(draft, measurement=draft.measurement.from_keys(used))
    config = Config(setup, nodes, place, ())
    with config.blaming():
        unused = list(unused_keys(draft, given, is_stored=False))
        setup.theory.check()
        setup.measurement.check(setup.theory)
    return replace(config, warnings=tuple(_on_unused(*both, nodes) for both in unused))


def _defaults(source: Setup, draft: Setup, given: Collection[str]) -> dict[str, Any]:
    """What a new run would choose for keys that the user leaves out, and the source cannot give."""
    found = {name: key.default for name, key in all_keys().items() if key.before is not None}
    of_point = {}
    if draft.theory.beta:
        flow = draft.measurement.gradient_flow
        of_point = draft.description.rules.defaults(draft.theory, draft.planned_spacing, flow)
    for name, is_new in ("flow_until", "gradient_flow" in given), ("stout_steps", False):
        if is_new or not source.uses(name):
            found[name] = of_point.get(name, all_keys()[name].default)
    return {name: value for name, value in found.items() if name not in given and draft.uses(name)}


def say_what_is_assumed(config: Config, known: Collection[str]) -> None:
    declared = config.setup.theory.declared()
    unknown = [key for key in _ASSUMED if key in declared and key not in (*known, *config.nodes)]
    if unknown:
        assumed = ", ".join(_ASSUMED[key] for key in unknown)
        log.info("%s: assuming %s. Use --set to state otherwise.", config.place, assumed)


def known_keys(setup: Setup) -> set[str]:
    """All of its theory, unless β is 0, which stands for unknown."""
    return set(setup.theory.declared()) - (set() if setup.theory.beta else {"beta"})


def _is_free(key: str, source: Setup, known: Collection[str]) -> bool:
    if key == "options":  # Those of a user's model are physics. Others serve the observables.
        return source.theory.is_built_in
    is_unknown = key in source.theory.declared() and key not in known
    return is_unknown or key in _ALWAYS_FREE or key in source.measurement.declared()


def _require_model(source: Setup, given: dict[str, Any], place: str) -> None:
    model = source.theory.model
    if not source.theory.is_built_in and given.get("model") != model:
        raise InputError(
            f"{place}: is of the model {model}, and reading a file never imports the code that it "
            f"names. If you trust that, add --set model={model}."
        )
    if given.get("gradient_flow") and "gradient_flow" not in source.measurement.smoothings:
        raise InputError(
            f"{place}: is of the model {model}, which has no gradient flow. Give --cooling-steps."
        )


def _require_same(key: str, value: Any, source: Setup, node: Node, place: str) -> None:
    if key in source.theory.declared():
        theory = source.theory.from_keys(source.theory.as_keys() | {key: value})
        if theory != source.theory:
            node.fail(
                f"{place} has {key} = {source.as_dict()[key]}. Drop the key, or check the path."
            )
    else:
        node.fail(
            f"{key} has no bearing on a measurement. Set only what is measured, the precision, "
            "or what a file does not state of its theory."
        )


def _on_unused(key: str, why: str, nodes: Nodes) -> str:
    return f"{nodes[key].place}: {why}" if key in nodes else why
