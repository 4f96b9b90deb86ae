"""Rules that tie several sections together. Each section checks its own keys."""

from collections.abc import Iterator, Mapping
from typing import Any

from ne_mpi.config import catalog
from ne_mpi.config.flow import Flow
from ne_mpi.config.setup import Setup, all_keys
from ne_mpi.errors import SettingError


def check(setup: Setup) -> None:
    setup.theory.check()
    if setup.bias.is_on and not setup.description.takes_bias:
        able = " or ".join(name for name in catalog.MODELS if catalog.describe(name).takes_bias)
        cause = f"the model {setup.theory.model} takes no bias"
        raise SettingError("multicanonical", f"{cause}. Drop the key, or choose {able}.")
    if setup.theory.is_open:
        _check_open_boundaries(setup)
    setup.measurement.check(setup.theory)
    if setup.method.defect_keys:
        setup.defect.check(setup.theory.width)
    setup.method.check(setup.sampling)
    if setup.method.flow:
        _check_flow(setup, setup.method.flow)


def require_layers(setup: Setup) -> None:
    """Refuse what no flow can serve."""
    if not setup.description.layer_kinds:
        able = ", ".join(name for name in catalog.MODELS if catalog.describe(name).layer_kinds)
        cause = f"the model {setup.theory.model} has no layer for a flow"
        raise SettingError("model", f"{cause}. Choose {able}.")
    if key := setup.theory.key_without_layer:
        value = setup.as_dict()[key]
        raise SettingError(key, f"a flow has no layer for {key} = {value}. Drop one of the two.")
    if not setup.method.has_work:
        able = " or ".join(name for name in catalog.METHODS if catalog.method_named(name).has_work)
        cause = f"the method {setup.method.name} takes no flow"
        raise SettingError("method", f"{cause}. Choose {able}, or no flow.")
    if setup.bias.is_on:
        raise SettingError("multicanonical", "a run takes a bias or a flow, not both. Drop one.")


def _check_open_boundaries(setup: Setup) -> None:
    if setup.method.defect_keys:
        able = " or ".join(m for m in catalog.METHODS if not catalog.method_named(m).defect_keys)
        raise SettingError(
            "boundary",
            f"an open boundary lets Q flow already, so the defect of {setup.method.name} has "
            f"nothing to open. Choose the method {able}.",
        )
    if setup.bias.is_on:
        message = "with an open boundary Q has no sectors for a bias to join. Drop one of the two."
        raise SettingError("multicanonical", message)


def _check_flow(setup: Setup, flow: Flow) -> None:
    require_layers(setup)
    remedy = "Train it again, or write `flow: none`."
    for key in ("model", "N", "method"):
        if (trained := getattr(flow, key)) != (given := setup.as_keys()[key]):
            cause = f"the flow was trained for {key} = {str(trained)[:40]}, but {key} is {given}"
            raise SettingError("flow", f"{cause}. {remedy}")
    has_region = flow.margin >= 0
    if len(flow.knots) != setup.description.layer_kinds or has_region != bool(setup.defect):
        cause = f"the flow does not have the layers of {setup.theory.model}"
        raise SettingError("flow", f"{cause}. {remedy}")


def unused_keys(
    setup: Setup, given: Mapping[str, Any], is_stored: bool
) -> Iterator[tuple[str, str]]:
    """Refuse the keys that the model lacks, and yield a warning for those that have no effect.

    Those of another method are neither, since every method gives the same physics.
    """
    measurement = setup.measurement
    for key in keys_of_models():
        if key not in given or setup.uses(key) or _asks_for_nothing(key, given[key]):
            continue
        lack = f"the model {setup.theory.model} has no {key}"
        if key == "cooling_steps" and measurement.uses("gradient_flow"):
            yield key, "cooling_steps is ignored, since gradient_flow does the smoothing."
        elif key in measurement.declared() and key != "gradient_flow":
            yield key, f"{key} has no effect on what this run measures. Remove the key."
        elif is_stored:
            yield key, f"{lack}, and the stored run goes on without. Remove the key."
        else:
            raise SettingError(key, f"{lack}. Remove the key, or choose another model.")
    if "work" in measurement.save and not setup.method.has_work:
        yield "save", f"the method {setup.method.name} has no evolutions, so no work is saved."
    if "cooling" in measurement.save and not measurement.uses("cooling_steps"):
        yield "save", "this run does not cool its fields, so no cooling is saved."


def _asks_for_nothing(key: str, value: Any) -> bool:
    """`boundary: periodic` is true of every model. `mass: 0` and `action: wilson` are not."""
    is_default = value == all_keys()[key].default or (key == "cooling_steps" and not value)
    return is_default and key not in ("mass", "action")


def keys_of_models() -> list[str]:
    models = [catalog.describe(name) for name in catalog.MODELS]
    sections = [kind for model in models for kind in (model.theory, model.measurement)]
    return [name for name in all_keys() if any(name in kind.declared() for kind in sections)]
