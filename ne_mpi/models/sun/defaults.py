"""The keys of SU(N) that follow from the point: its N, its action and its spacing."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from ne_mpi.config.description import Rules
from ne_mpi.config.regions import Level, Tier
from ne_mpi.errors import SettingError
from ne_mpi.models.sun import spacing as scale
from ne_mpi.models.sun.measurement import GaugeMeasurement
from ne_mpi.models.sun.theory import GaugeTheory

# Lengths in fm.
_UNIT_CHARGE_SIDE = 1.1  # χ^(-1/4)
_DEFECT_SIDE = 0.3
_SMALLEST_BOX = 0.9  # Below it, t0 and χ are not those of a large box.
_PILOT_BOX = 1.2
_FINEST_PILOT = 0.075

_SHORTEST_FLOW = 1.9  # In lattice units. Before it, Q_clover is too far from the integers.
_FLOW_EVERY = 8  # t0² then adds a third to the variance of t0²χ, and the flow a third to the cost.

_TO_WHERE_CHARGE_PASSES = {
    "c_prior": 0.45,
    "levels": (Level(0, 1, 0), Level(1, 2, 1), Level(2, 12, 2), Level(3, 48, 4)),
}
"""A way from c = 1 that goes no further than it must, with wide regions for the slow modes."""
_FOR_WIDE_DEFECTS = {
    "c_prior": 0.35,
    "n_or": 9,
    "levels": (Level(0, 1, 0), Level(1, 2, 1), Level(2, 8, 2), Level(4, 32, 9), Level(7, 128, 9)),
}


def smoothing(theory: GaugeTheory, spacing: float | None = None) -> dict[str, int]:
    """The steps that smooth over one physical radius at any spacing.

    Cooling takes 20 steps at 0.1 fm. With half as many, the charges of a coarse lattice would not
    yet gather near the integers, and could not be rounded.
    """
    t0 = _t0(theory, spacing)
    return {
        "cooling_steps": min(max(round(7 * t0), 7), 500),
        "stout_steps": min(max(round(12 * t0), 10), 1000),
    }


def _t0(theory: GaugeTheory, spacing: float | None) -> float:
    if spacing:
        return (scale.SQRT_T0 / spacing) ** 2
    return scale.estimated_t0(theory.N, theory.c1, theory.beta)


def _has_published_scale(theory: GaugeTheory) -> bool:
    return theory.N == 3 and not theory.c1


def _beyond_t0(theory: GaugeTheory, t0: float) -> float:
    """A flow time that reaches t0 and w0², which lies a little later. A small box raises both."""
    return min(round((1.4 if _has_published_scale(theory) else 1.7) * t0, 2), 1000.0)


class GaugeRules(Rules):
    frozen_method = "stbc"
    # ⟨Q²⟩ is of order 1, so Q = 0 is nearer to equilibrium than a hot start.
    planned: ClassVar[Mapping[str, Any]] = {"precision": "single", "start": "cold"}
    # Every local step would pay for a cooling. And short proposals are accepted more often.
    with_bias: ClassVar[Mapping[str, Any]] = {"method": "periodic", "n_or": 1}
    recommended: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "stbc": _TO_WHERE_CHARGE_PASSES,
        "jarzynski": {
            "c_prior": 0.1,
            "n_or": 9,
            "hierarchy": (Tier(2, 1),),
            "levels": (Level(0, 1, 0), Level(1, 6, 1), Level(2, 36, 2), Level(3, 432, 4)),
            "friction": (0.08, 0.13, 0.28, 0.7, 1, 0.55, 0.28, 0.19, 0.14),
        },
        "ptbc": {
            "n_or": 2,
            "hierarchy": (Tier(3, 2), Tier(2, 4), Tier(1, 8)),
            "replicas": tuple(round(1 - 0.04 * k, 2) for k in range(16)),
        },
        "exchange": {
            **_TO_WHERE_CHARGE_PASSES,
            "n_or": 9,
            "hierarchy": (Tier(3, 1),),
            "friction": (0.15, 0.7, 1, 0.9, 0.4, 0.17, 0.11),
        },
    }
    defects_per_box = 1
    periodic_interval = 6
    results = ("plaquette", "t0", "w0", "spacing", "r0", "polyakov_abs")

    def defaults(self, theory: GaugeTheory, spacing: float | None, flow: float) -> dict[str, Any]:
        found: dict[str, Any] = smoothing(theory, spacing)
        if theory.N >= 5 or theory.c1 > 0:  # A hot start can stay beyond the bulk transition.
            found["start"] = "cold"
        t0 = _t0(theory, spacing)
        if flow >= 0.4 * t0:  # A shorter flow is meant only to smooth.
            found["flow_until"] = _beyond_t0(theory, t0)
        return found

    def measurement(
        self, theory: GaugeTheory, spacing: float | None, keys: Mapping[str, Any]
    ) -> dict[str, Any]:
        targets = keys.get("target_error", {})
        scales = [name for name in targets if any(s in name for s in ("t0", "w0", "spacing"))]
        is_small = self._is_small(theory, spacing)
        if scales and is_small:
            side = min(theory.shape) * scale.SQRT_T0 / math.sqrt(_t0(theory, spacing))
            raise SettingError(
                "target_error",
                f"{scales[0]} needs a box of {_PILOT_BOX} fm in every direction, and the shortest "
                f"side is {side:.2f} fm. Enlarge the lattice, or choose another target.",
            )
        found: dict[str, Any] = {}
        is_a_study = spacing and not (targets or is_small or "cooling_steps" in keys)
        t0 = _t0(theory, spacing)
        rests_on_Q = bool(scales) and all("chi" in name for name in scales)
        if rests_on_Q and "gradient_flow" not in keys:
            found |= {"flow_until": _beyond_t0(theory, t0), "flow_every": _FLOW_EVERY}
        elif scales or is_a_study or keys.get("gradient_flow") == "auto":
            found["gradient_flow"] = min(max(round(t0, 2), _SHORTEST_FLOW), 1000.0)
        if any("r0" in name or name == "string_tension" for name in targets):
            side = theory.width // 2
            found["wilson_loops"] = (side, min(side - 1, len(theory.middle) - 1))
        if any(name.startswith(("torelon_", "m_")) for name in targets):
            found["spectrum"] = True
        return found

    def length(self, theory: GaugeTheory) -> float:
        return max(6.0, _UNIT_CHARGE_SIDE / self.spacing(theory))

    def expected_Q2(self, theory: GaugeTheory) -> float:
        return 0.0 if self._is_small(theory) else super().expected_Q2(theory)

    def is_frozen(self, theory: GaugeTheory) -> bool:
        """Q freezes at coarser spacings as N grows, and as rectangles suppress small instantons."""
        finest = (0.16 - 0.25 / theory.N) * (1 + 0.4 * min(max(-theory.c1, 0), 1))
        return self.spacing(theory) < finest

    def defect(self, theory: GaugeTheory) -> dict[str, Any]:
        return {"L_d": max(2, round(_DEFECT_SIDE / self.spacing(theory))), "defect_shape": "round"}

    def steps_per_link(self, theory: GaugeTheory) -> float:
        return 75 * (theory.N**2 - 1)

    def method_keys(self, theory: GaugeTheory, method: str, L_d: int) -> dict[str, Any]:
        if method == "stbc" and L_d >= 5:
            return dict(_FOR_WIDE_DEFECTS)
        return super().method_keys(theory, method, L_d)

    def pilot_side(self, theory: GaugeTheory) -> float:
        return max(8, _PILOT_BOX / self.spacing(theory))

    def measuring_cost(self, measurement: GaugeMeasurement) -> float:
        """A flow to the time t takes about 9 + 2 t updates, and a step of cooling one sweep."""
        others = 1 + 5 * measurement.spectrum
        if measurement.gradient_flow:
            return others + 9 + 2 * max(measurement.gradient_flow, measurement.flow_until)
        flow = 9 + 2 * measurement.flow_until if measurement.flow_until else 0
        return others + 0.2 * measurement.cooling_steps + flow / measurement.flow_every

    def spacing(self, theory: GaugeTheory) -> float:
        return scale.estimated_spacing(theory.N, theory.c1, theory.beta)

    def beta_at(self, theory: GaugeTheory, spacing: float) -> float:
        return scale.estimated_beta(theory.N, theory.c1, spacing)

    def coarsest_spacing(self, theory: GaugeTheory) -> float:
        return scale.coarsest_spacing(theory.N)

    def scale_pilot(self, theory: GaugeTheory, spacing: float) -> dict[str, Any] | None:
        """One field of SU(3) gives the spacing to 7%, and that falls as 1 / N."""
        if _has_published_scale(theory):
            return None
        spacing = max(spacing, _FINEST_PILOT)
        t0 = _t0(theory, spacing)
        return {
            "N": theory.N,
            "action": theory.action,
            "beta": self.beta_at(theory, spacing),
            "L": (max(8, 2 * math.ceil(_PILOT_BOX / spacing / 2)),),
            "gradient_flow": round(1.1 * t0, 2),
            "n_therm": 40 + round(15 * t0),
            "n_relax": 3 + round(4 * t0),
            "n_ev": 2 * max(4, round(150 / theory.N**2)),
            **self.planned,
        }

    def measured_spacing(self, theory: GaugeTheory, columns: Mapping[str, Any]) -> float:
        t0 = scale.t0_from_flow(theory.N, columns["t_flow"][0], columns["E_flow"].mean(axis=0))
        return scale.SQRT_T0 / math.sqrt(t0)

    def _is_small(self, theory: GaugeTheory, spacing: float | None = None) -> bool:
        """Whether a side is so short that the lattice is hot, or its box too small for t0."""
        side = min(theory.shape) * (spacing or self.spacing(theory))
        return side < _SMALLEST_BOX and not theory.is_twisted
