"""Rules that tie several keys together."""

from itertools import accumulate, pairwise
from operator import mul

from ne_mpi.config.flow import Flow
from ne_mpi.config.settings import Level, Settings
from ne_mpi.errors import SettingError
from ne_mpi.models import BUILT_IN, describe

_MAX_SWEEPS_PER_UPDATE = 1_000_000
_MAX_INCREMENTS = 50_000_000
_NUMERALS = {2: "two", 4: "four"}


def check(s: Settings) -> None:
    description = describe(s.model)
    if (d := description.dimensions) and len(s.L) not in (1, d):
        count, sides = _NUMERALS.get(d, d), ", ".join(f"L{mu}" for mu in range(d))
        raise SettingError("L", f"{s.model} has {count} dimensions. Give L or [{sides}].")
    description.check(s)
    if s.is_biased and not description.takes_bias:
        able = " or ".join(name for name, model in BUILT_IN.items() if model.takes_bias)
        raise SettingError(
            "multicanonical", f"the model {s.model} takes no bias. Drop the key, or choose {able}."
        )
    if s.has_defect:
        _check_defect(s, width=min(s.L[1:] or s.L) if d else s.L[-1])
    if s.n_step:
        _check_protocol(s)
    for key in ("levels", "hold_levels"):
        _check_levels(key, getattr(s, key))
    if not isinstance(s.replicas, str):
        _check_replicas(s.replicas, s.n_replicas)
    if s.flow:
        _check_flow(s, s.flow)


def require_layers(s: Settings) -> None:
    """Refuse what no flow can serve."""
    if not describe(s.model).layer_kinds:
        able = ", ".join(name for name, model in BUILT_IN.items() if model.layer_kinds)
        raise SettingError("model", f"the model {s.model} has no layer for a flow. Choose {able}.")
    if not s.has_work:
        raise SettingError(
            "method", f"the method {s.method} takes no flow. Choose jarzynski or beta, or no flow."
        )
    if s.is_biased:
        raise SettingError("multicanonical", "a run takes a bias or a flow, not both. Drop one.")


def _check_flow(s: Settings, flow: Flow) -> None:
    require_layers(s)
    remedy = "Train it again, or write `flow: none`."
    for key in ("model", "N", "method"):
        if (trained := getattr(flow, key)) != (given := getattr(s, key)):
            cause = f"the flow was trained for {key} = {str(trained)[:40]}, but {key} is {given}"
            raise SettingError("flow", f"{cause}. {remedy}")
    if len(flow.knots) != describe(s.model).layer_kinds or (flow.margin >= 0) != s.has_defect:
        raise SettingError("flow", f"the flow does not have the layers of {s.model}. {remedy}")


def _check_defect(s: Settings, width: int) -> None:
    if not 1 <= s.L_d <= width:
        cause = f"the lattice is only {width} sites wide" if s.L_d else "a defect needs a link"
        raise SettingError("L_d", f"L_d is {s.L_d}, but {cause}. Choose 1 to {width}.")
    updates = sum(accumulate((layer.repeats for layer in s.hierarchy[:20]), mul))
    if len(s.hierarchy) > 20 or updates * (s.n_or + 1) > _MAX_SWEEPS_PER_UPDATE:
        raise SettingError(
            "hierarchy",
            f"the hierarchy has more than 20 layers or {_MAX_SWEEPS_PER_UPDATE} sweeps. "
            "Its repeats multiply, so lower them.",
        )


def _check_protocol(s: Settings) -> None:
    if s.schedule == "sweep" and s.n_step * (s.n_or + 1) > _MAX_INCREMENTS:
        raise SettingError(
            "n_step", f"c would be raised over {_MAX_INCREMENTS} times. Lower n_step."
        )
    if len(s.friction) == 1:
        raise SettingError("friction", "friction has one value. Give it from c = 0 to c = 1.")
    if isinstance(s.protocol, str):
        return
    if s.friction:
        raise SettingError("friction", "both friction and protocol shape the evolution. Keep one.")
    if len(s.protocol) != s.n_step:
        raise SettingError(
            "protocol",
            f"the protocol has {len(s.protocol)} values, but n_step is {s.n_step}. "
            "Give c after each step, without the 0 at the start.",
        )
    if abs(s.protocol[-1] - 1) > 1e-9:
        raise SettingError(
            "protocol",
            f"the protocol ends at {s.protocol[-1]}, so the results would not be periodic. "
            "End it at 1.",
        )


def _check_levels(key: str, levels: tuple[Level, ...]) -> None:
    every = [level.every for level in levels]
    if every[:1] != [1] or any(b <= a or b % a for a, b in pairwise(every)):
        raise SettingError(
            key,
            f"the levels are due every {every} steps. Begin with 1, and make each a larger "
            "multiple of the one before.",
        )


def _check_replicas(c: tuple[float, ...], n_replicas: int) -> None:
    if len(c) != n_replicas or c[0] != 1 or any(b >= a for a, b in pairwise(c)):
        raise SettingError(
            "replicas",
            f"replicas is {list(c)}. Give n_replicas = {n_replicas} values of c that fall from 1.",
        )
