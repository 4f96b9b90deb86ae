"""From the keys that a config gives to all keys, by rules alone.

Nothing is run here. Where the rules leave doubt, production/pilots.py measures, and calls `plan`
again with what it has found. A key that the config gives is always kept.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ne_mpi.config import catalog
from ne_mpi.config.description import Rules
from ne_mpi.config.sections import LONGEST_SIDE, SHORTEST_SIDE, Theory
from ne_mpi.config.setup import UNITS, Setup, planned_spacing
from ne_mpi.errors import SettingError
from ne_mpi.lattice.defect import Defect

MAY_BE_AUTO = ("method", "n_therm", "n_relax", "gradient_flow")
LEAST_THERMALISATION = 100
_MOST_STEPS = 10**7
_LEAST_ROWS_OF_A_CHAIN = 100
_USUAL_N_RELAX = {"stbc": 10, "ncmc": 2, "ptbc": 2, "exchange": 2, "jarzynski": 10, "beta": 20}

Keys = dict[str, Any]


def plan(given: Mapping[str, Any], found: Mapping[str, Any] | None = None) -> Setup:
    """`given` are the config's keys, and `found` the values of pilots, which beat the rules."""
    written = {key: value for key, value in given.items() if not is_auto(key, value)}
    keys: Keys = {"model": catalog.DEFAULT_MODEL, "seed": 1} | written
    model = catalog.describe(keys["model"])
    rules = model.rules
    theory, spacing = _theory(keys, found or {})
    keys |= {"beta": theory.beta, "L": theory.L}
    keys = _method(given, theory, rules) | dict(found or {}) | keys
    keys = rules.measurement(theory, spacing, given) | keys

    method = catalog.method_named(keys["method"])
    defaults = {**model.defaults, **rules.defaults(theory, spacing, keys.get("gradient_flow", 0))}
    draft = Setup.from_keys(defaults | method.defaults(keys, model) | keys)
    left_open = set(_required(draft)) - {*written, "beta", "L", "n_ev"}
    if "replicas" in given and not isinstance(given["replicas"], str):
        left_open -= {"n_replicas"}
    if left_open or is_auto("method", given.get("method")):
        keys = {"n_relax": usual_n_relax(draft), "n_therm": LEAST_THERMALISATION} | keys
        keys = dict(rules.planned) | _of_method(draft, keys, left_open) | keys
    keys = defaults | method.defaults(keys, model) | keys
    if keys.get("target_error"):
        keys = _for_target(Setup.from_keys(keys), keys)
    _require(_required(Setup.from_keys(keys)), keys)
    return without_unused(keys)


def is_auto(key: str, value: Any) -> bool:
    return key in MAY_BE_AUTO and value == "auto"


def is_open(given: Mapping[str, Any], key: str) -> bool:
    """Whether the config leaves this key to the plan."""
    if key == "method" and "method" not in given and {"L_d", "n_step"} <= given.keys():
        return False
    return key not in given or is_auto(key, given[key])


def is_planned(given: Mapping[str, Any]) -> bool:
    """Whether the config leaves anything to pilots, or to the run's own errors."""
    needs_steps = given.get("method") == "jarzynski" and "n_step" not in given
    is_asked = any(key in given for key in (*UNITS, "target_error"))
    leaves_pace = any(is_open(given, key) for key in ("method", "n_relax", "n_therm"))
    return needs_steps or is_asked or leaves_pace


def without_unused(keys: Mapping[str, Any]) -> Setup:
    """A key without effect gets its default, so that it cannot tell two runs apart."""
    draft = Setup.from_keys(keys)
    return Setup.from_keys({key: value for key, value in keys.items() if draft.uses(key)})


def usual_n_relax(setup: Setup) -> int:
    """A first guess, with which the pilot measures."""
    return _USUAL_N_RELAX.get(setup.method.name, setup.description.rules.periodic_interval)


def first_round(setup: Setup) -> int:
    """The n_ev after which a run with a target is first analysed."""
    chains = setup.sampling.chains
    return max(128, 8 * chains if isinstance(chains, int) else 0)


def _required(setup: Setup) -> list[str]:
    keys = [item for section in (*setup.sections, setup) for item in section.declared().items()]
    return [name for name, key in keys if key.is_required and setup.uses(name)]


def _require(names: list[str], keys: Keys) -> None:
    if missing := [name for name in names if name not in keys]:
        other = {"n_ev": ", or a target_error"}.get(missing[0], "")
        remedy = f"Add a line `{missing[0]}: ...`{other}."
        raise SettingError(missing[0], f"lacks {', '.join(missing)}. {remedy}")


# The point


def _theory(keys: Keys, found: Mapping[str, Any]) -> tuple[Theory, float | None]:
    """The theory in lattice units, and the spacing in fm if the config has physical units."""
    model = catalog.describe(keys["model"])
    theory, rules = model.theory.from_keys(keys), model.rules
    units = [key for key in ("spacing", "temperature", "box") if key in keys]
    if units and type(rules).spacing is Rules.spacing:
        cause = f"the model {theory.model} has no physical units"
        raise SettingError(units[0], f"{cause}. Give beta and L.")
    _require_one_of(keys, "beta", "spacing", "temperature")
    _require_one_of(keys, "L", "box")
    _require_one_of(keys, "temperature", "box")
    implied = {"beta": "spacing" in keys or "temperature" in keys, "L": "box" in keys}
    declared = theory.declared().items()
    _require([name for name, key in declared if key.is_required and not implied.get(name)], keys)

    if "box" in keys:
        wanted = keys.get("spacing") or rules.spacing(theory)
        assert wanted
        theory = replace(theory, L=_sides(keys["box"], wanted))
    if len(set(theory.L)) == 1 and len(theory.L) == (theory.dimensions or 2):
        theory = replace(theory, L=theory.L[:1])
    theory.check()
    if not units:
        return theory, None
    spacing = planned_spacing(keys, theory.shape) or rules.spacing(theory)
    assert spacing
    _check_spacing(units[0], spacing, rules.coarsest_spacing(theory))
    beta = keys.get("beta") or found.get("beta") or rules.beta_at(theory, spacing)
    return replace(theory, beta=beta), spacing


def _require_one_of(keys: Keys, *names: str) -> None:
    if len(both := [name for name in names if name in keys]) > 1:
        remedy = "A temperature goes with L" if both == ["temperature", "box"] else "Keep one"
        raise SettingError(both[1], f"both {both[0]} and {both[1]} are given. {remedy}.")


def _sides(box: tuple[float, ...], spacing: float) -> tuple[int, ...]:
    """Even sides, which fill the lanes of the kernels. The shortest sets the spacing."""
    shortest = 2 * math.floor(min(box) / spacing / 2 + 0.5 + 1e-9)
    sides = tuple(2 * round(shortest * side / min(box) / 2) for side in box)
    if shortest < SHORTEST_SIDE or max(sides) > LONGEST_SIDE:
        raise SettingError(
            "box",
            f"at a spacing of {spacing:.3g} fm, the box has sides of {list(sides)} sites. Choose "
            f"one with {SHORTEST_SIDE} to {LONGEST_SIDE}.",
        )
    return sides


def _check_spacing(key: str, spacing: float, coarsest: float) -> None:
    if spacing > coarsest + 1e-9:
        raise SettingError(
            key,
            f"the spacing would be {spacing:.3g} fm, on the strong side of the bulk transition or "
            f"too near it. Make it {coarsest:.3g} fm or less.",
        )
    if spacing < 0.01:
        message = f"the spacing would be {spacing:.2g} fm, and is known only down to 0.01 fm."
        raise SettingError(key, f"{message} Give beta instead.")


# The method


def _method(given: Mapping[str, Any], theory: Theory, rules: Rules) -> Keys:
    if not is_open(given, "method"):
        return {"method": given.get("method", catalog.DEFAULT_METHOD)}
    is_frozen = rules.is_frozen(theory) and not theory.is_open
    usual = {"method": rules.frozen_method if is_frozen else "periodic"}
    has_bias = given.get("multicanonical", "none") != "none"
    return usual | dict(rules.with_bias if has_bias else {})


def _of_method(draft: Setup, keys: Keys, left_open: set[str]) -> Keys:
    """The defect, and then the steps or replicas with the regions that go with them."""
    name = draft.method.name
    chosen = _defect(draft, keys) if "L_d" in left_open else {}
    if name not in _EFFORT or not left_open & {"n_step", "n_replicas"}:
        return chosen
    setup = Setup.from_keys(draft.as_keys() | chosen)
    setup.defect.check(setup.theory.width)
    chosen |= draft.description.rules.method_keys(draft.theory, name, setup.defect.L_d)
    if not isinstance(protocol := keys.get("protocol", ""), str):
        return chosen | {"n_step": len(protocol), "friction": ()}
    if "n_replicas" in keys:
        chosen.pop("replicas", None)
    return chosen | _EFFORT[name](Setup.from_keys(draft.as_keys() | chosen | keys), keys)


def _defect(draft: Setup, keys: Keys) -> Keys:
    """Closing n defects costs n², and they drain the lattice in a time V / n. So n ∝ V^(2/3)."""
    theory, rules = draft.theory, draft.description.rules
    chosen = rules.defect(theory)
    chosen["L_d"] = min(chosen["L_d"], theory.width // 2)
    if not (draft.uses("n_defects") and (length := rules.length(theory))):
        return chosen
    boxes = theory.volume / length ** len(theory.shape)
    count = max(round(rules.defects_per_box * boxes ** (2 / 3)), 1)
    count = min(count, rules.most_defects(draft.method.name))
    while count > 1:
        try:
            Defect.from_keys(chosen | keys | {"n_defects": count}).require_apart(theory.shape)
            break
        except SettingError:
            count = 2 * count // 3
    return chosen | {"n_defects": count}


def _closing_steps(setup: Setup) -> float:
    """The local steps that close all defects with Var W ≈ 1."""
    links = setup.defect.n_defects * setup.defect.count_links(setup.theory.dimensions or 2)
    return setup.description.rules.steps_per_link(setup.theory) * links


def whole_cycles(setup: Setup, steps: float) -> int:
    """About so many steps, and a multiple of the widest level's period if that is near."""
    cycle = setup.as_keys()["levels"][-1].every if setup.uses("levels") else 1
    cycle = cycle if steps > 4 * cycle else 1
    return int(cycle * max(1, min(round(steps / cycle), _MOST_STEPS // cycle)))


def _of_evolutions(setup: Setup, keys: Keys) -> Keys:
    """A step that sweeps the whole lattice is worth several local ones."""
    setup = setup.changed(schedule=keys.get("schedule", "local"))
    steps = _closing_steps(setup) / (1 if setup.uses("levels") else 4)
    return {"schedule": "local", "n_step": whole_cycles(setup, steps)}


def _of_moves(setup: Setup, keys: Keys) -> Keys:
    """About half of the moves are then accepted."""
    return {"n_step": whole_cycles(setup, _closing_steps(setup) / 2)}


def _of_exchanges(setup: Setup, keys: Keys) -> Keys:
    """The work of a ramp grows as the square of its distance in c."""
    listed = keys.get("replicas")
    count = len(listed) if isinstance(listed, tuple) else keys.get("n_replicas", 3)
    steps = _closing_steps(setup) / 2 / max(count - 1, 1) ** 2
    return {"n_replicas": count, "n_step": whole_cycles(setup, steps)}


def _of_parallel_tempering(setup: Setup, keys: Keys) -> Keys:
    """The length of a ladder grows as the root of the number of links in all defects."""
    if not isinstance(listed := setup.as_keys()["replicas"], str):
        return {"n_replicas": len(listed)}
    return {"n_replicas": min(max(round(0.25 * math.sqrt(_closing_steps(setup))), 4), 32)}


def _of_simulated_tempering(setup: Setup, keys: Keys) -> Keys:
    """The local steps of an update cost as much as its sweeps of the whole lattice."""
    if not (region_sites := setup.description.region_sites):
        return {"n_step": whole_cycles(setup, _closing_steps(setup))}
    levels = setup.as_keys()["levels"]
    due = [1 / level.every for level in levels] + [0.0]
    sites_per_step = sum(
        (due[k] - due[k + 1]) * region_sites(setup.theory, setup.defect, level.margin)
        for k, level in enumerate(levels)
    )
    steps = (setup.sampling.n_or + 1) * setup.theory.volume / sites_per_step
    return {"n_step": whole_cycles(setup, steps)}


_EFFORT: dict[str, Callable[[Setup, Keys], Keys]] = {
    "jarzynski": _of_evolutions,
    "ncmc": _of_moves,
    "exchange": _of_exchanges,
    "ptbc": _of_parallel_tempering,
    "stbc": _of_simulated_tempering,
}
"""How much each method spends on its defects. A method that is not here needs its keys."""


# The statistics


def _for_target(setup: Setup, keys: Keys) -> Keys:
    """The chains, and the first round. Neither depends on the number of ranks."""
    chains = keys.get("chains", _chains_for_target(setup, keys.get("n_ev", math.inf)))
    n_ev = min(first_round(setup.changed(chains=chains)), keys.get("n_ev", math.inf))
    return keys | {"chains": chains, "n_ev": n_ev}


def expected_rows(setup: Setup) -> int:
    """A guess for a run with a target on the charge: ⟨Q²⟩ to ε takes about 4 / ε² rows."""
    errors = [error for name, error in setup.target_error.items() if "chi" in name or "Q" in name]
    return round(4 / min(errors) ** 2) if errors else 0


def _chains_for_target(setup: Setup, most_rows: float) -> int:
    """As many chains as a tenth of the run can thermalise, if each is long enough for errors."""
    rows = min(expected_rows(setup), most_rows)
    row = setup.sampling.n_relax + setup.description.rules.measuring_cost(setup.measurement)
    thermalisation = setup.method.thermalisations * max(setup.sampling.n_therm, 1)
    most = min(rows * row / 10 / thermalisation, rows / _LEAST_ROWS_OF_A_CHAIN)
    return int(2 ** math.floor(math.log2(min(max(most, 4), 64))))
