"""The lattices of a limit, and the checks that they differ in nothing but their spacing and N."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from ne_mpi.analysis.extension import Analysis, Scale
from ne_mpi.analysis.fits.least_squares import Combination
from ne_mpi.analysis.fits.points import Point, SmoothedRuns
from ne_mpi.analysis.fits.theta import SAME_SMOOTHING
from ne_mpi.analysis.sample import Sample
from ne_mpi.errors import InputError

TIME_SIDE = Scale(
    name="L0",
    dimension=1,
    length="L0",
    length_formula="L_0",
    squared_spacing=("1/L0²", "1/L_0^2"),
    usual_quantity="chi_over_T4",
    large_side=3,
    remedy="",
)
"""At one temperature T, the spacing is 1 / (T L0)."""

_DISTINCT_SIGMAS = 3
_DISTINCT_SPACING = 1.05  # This and the next four are ratios.
_SAME_LENGTH = 1.1
_SAME_TEMPERATURE = 1.04
_SAME_GUESSED_TEMPERATURE = 1.12
_SIMILAR_SMOOTHING = 1.5**2
_ROUGH = 0.1  # A relative error that hides the effects of a slightly smaller volume.
_SHORTEST_FLOW = 1.0  # Before this time, Q is too far from the integers to be rounded.
_MEV_FM = 197.327


@dataclass(eq=False)
class LatticeScan:
    """The points of one N, β and L, in order of |θ|. The first sets the scale."""

    points: list[Point]
    scale: Scale

    @property
    def name(self) -> str:
        return ", ".join(point.name for point in self.points)

    @property
    def N(self) -> int:
        return int(self.points[0].theory.as_keys().get("N", 0))

    @property
    def beta(self) -> float:
        return self.points[0].theory.beta

    @property
    def shape(self) -> tuple[int, ...]:
        return self.points[0].theory.shape

    @cached_property
    def a2(self) -> Combination:
        """a² in units of the scale. A result of dimension n is (length / a)ⁿ."""
        if self.scale is TIME_SIDE:
            return Combination(self.shape[0] ** -2.0)
        self.points[0].require(self.scale.name, self.scale.remedy)
        return self.points[0][self.scale.name] ** (-2 / self.scale.dimension)

    @property
    def spacing_error(self) -> float:
        """The relative error of a."""
        return self.a2.error / (2 * self.a2.value)

    def side(self, direction: int) -> float:
        """The side in units of the scale."""
        return self.shape[direction] * math.sqrt(self.a2.value)


def choose_scale(
    points: Sequence[Point], analysis: Analysis, quantity: str | None, name: str | None
) -> Scale:
    """The one that is named, or else the first of the model's that the points have."""
    if not analysis.scale:
        raise InputError(
            f"{points[0].name}: the model {points[0].theory.model} has no scale by which to "
            "extrapolate. Take its results from `analyze --json`, and fit them yourself."
        )
    scales = {scale.name: scale for scale in (analysis.scale, *analysis.other_scales)}
    if name:
        if name not in scales:
            raise InputError(f"There is no scale {name!r}. Choose one of {', '.join(scales)}.")
        return scales[name]
    if quantity == TIME_SIDE.usual_quantity:
        return TIME_SIDE
    # The usual quantity follows the scale, so it must not change because one run lacks a scale.
    for have in (all, any) if quantity else (any,):
        for scale in scales.values():
            if have(point.has(scale.name) for point in points):
                return scale
    is_thermal = all(point.has(TIME_SIDE.usual_quantity) for point in points)
    return TIME_SIDE if is_thermal else analysis.scale


def by_spacing(lattices: Sequence[LatticeScan]) -> list[list[LatticeScan]]:
    """The lattices at each spacing that the data tell from the others, the coarsest first."""
    groups: list[list[LatticeScan]] = []
    for lattice in sorted(lattices, key=lambda lattice: -lattice.a2.value):
        if groups and not _is_finer(lattice, groups[-1][0]):
            groups[-1].append(lattice)
        else:
            groups.append([lattice])
    return groups


def _is_finer(fine: LatticeScan, coarse: LatticeScan) -> bool:
    if fine.beta and (fine.N, fine.beta) == (coarse.N, coarse.beta) and fine.scale is not TIME_SIDE:
        return False
    noise = _DISTINCT_SIGMAS * math.hypot(fine.spacing_error, coarse.spacing_error)
    return math.log(coarse.a2.value / fine.a2.value) / 2 > max(noise, math.log(_DISTINCT_SPACING))


def _exceeds(ratio: float, allowed: float, a: LatticeScan, b: LatticeScan) -> bool:
    """Whether a ratio of two lattices' lengths is above the allowed one by two errors."""
    return math.log(ratio / allowed) > 2 * math.hypot(a.spacing_error, b.spacing_error)


def require_one_spacing(lattices: Sequence[LatticeScan]) -> None:
    fine, *_, coarse = sorted(lattices, key=lambda lattice: lattice.a2.value)
    if _exceeds(math.sqrt(coarse.a2.value / fine.a2.value), _SAME_LENGTH, fine, coarse):
        raise InputError(
            f"{fine.name} has {fine.scale.squared_spacing[0]} = {fine.a2.estimate}, but "
            f"{coarse.name} has {coarse.a2.estimate}. With one lattice spacing for each N, its "
            "effect cannot be told from that of N. Add a second spacing at one N, or choose beta "
            "so that the spacings match."
        )


def require_one_volume(lattices: Sequence[LatticeScan], precision: float, grows: bool) -> None:
    """Each side must be the same in all lattices, or large in all.

    `precision` is the least relative error of the points. If the quantity `grows` with the volume,
    no side is large enough, and the volumes must agree to that precision.
    """
    scale = lattices[0].scale
    dimensions = min(len(lattice.shape) for lattice in lattices)
    allowed = (1 + precision) ** (1 / max(dimensions, 2)) if grows else _SAME_LENGTH
    large_side = scale.large_side / (_SAME_LENGTH if precision > _ROUGH else 1)
    for direction in range(-1, -1 - dimensions, -1):
        small, *_, large = sorted(lattices, key=lambda lattice: lattice.side(direction))
        shortest, longest = small.side(direction), large.side(direction)
        is_large = shortest >= large_side * (1 - 2 * small.spacing_error)
        if _exceeds(longest / shortest, allowed, small, large) and (grows or not is_large):
            is_time = dimensions > 1 and direction == -dimensions
            remedy = f"make every side at least {scale.large_side:g} {scale.length}"
            if grows:
                remedy = f"fit {scale.usual_quantity}"
            raise InputError(
                f"The {'temperatures' if is_time else 'physical volumes'} differ: "
                f"{'L0' if is_time else 'L'}/{scale.length} is {shortest:.3g} in "
                f"{small.points[0].name}, but {longest:.3g} in {large.points[0].name}. The fit "
                f"would take the effect of that for a slope. Choose L to match, or {remedy}."
            )


def require_one_temperature(lattices: Sequence[LatticeScan]) -> str:
    """A hot lattice cannot measure its own spacing, so its plan or β must tell. Return a note."""
    temperatures = []
    allowed = _SAME_TEMPERATURE
    for lattice in lattices:
        setup = lattice.points[0].setup
        spacing = setup.planned_spacing
        if not spacing and lattice.beta:
            spacing = setup.description.rules.spacing(setup.theory)
            if (lattice.N, setup.physics.get("action")) != (3, "wilson"):
                allowed = _SAME_GUESSED_TEMPERATURE
        if not spacing:
            raise InputError(
                f"{lattice.name}: has an unknown beta, so its temperature is unknown. Measure its "
                "files with --set beta=..."
            )
        temperatures.append((_MEV_FM / (spacing * lattice.shape[0]), lattice.name))
    (lowest, cold), (highest, hot) = min(temperatures), max(temperatures)
    if highest > allowed * lowest:
        raise InputError(
            f"The temperatures differ: by beta and L0, {cold} has about {lowest:.0f} MeV, but "
            f"{hot} has {highest:.0f} MeV. Give all points one `temperature` in place of beta."
        )
    up_to = f" to {highest:.0f}" if highest - lowest >= 1 else ""
    return f"By beta and L0, the temperature is about {lowest:.0f}{up_to} MeV."


def match_smoothing(lattices: Sequence[LatticeScan]) -> list[str]:
    """Take Q at one physical smoothing radius √(8t), or refuse. Return a note if Q has changed.

    Without the history of the flow, one radius in lattice units will do too. Its square is
    proportional to a², so its effect is a part of the slope.
    """
    a2 = {part: own.a2.value for own in lattices for point in own.points for part in point.parts}
    times = [part.smoothing_time for part in a2]
    physical = [part.smoothing_time * a2[part] for part in a2]
    if max(physical) <= SAME_SMOOTHING * min(physical):
        return []
    common = min(_end_of_flow(part) * a2[part] for part in a2)
    if common and common / max(a2.values()) >= min(_SHORTEST_FLOW, *times) / SAME_SMOOTHING:
        for point in (point for lattice in lattices for point in lattice.points):
            point.parts = [_flowed_to(common / a2[part], part) for part in point.parts]
        radius = f"{math.sqrt(8 * common):.3g} {lattices[0].scale.length}"
        return [f"Q is taken along each run's flow at one smoothing radius, √(8t) = {radius}."]
    if any(max(own) <= _SIMILAR_SMOOTHING * min(own) for own in (physical, times)):
        return []
    least, *_, most = sorted(a2, key=lambda part: part.smoothing_time * a2[part])
    raise InputError(
        f"{least.name} has {least.smoothing_key}, but {most.name} has {most.smoothing_key}. Their "
        "smoothing radii differ, both in physical and in lattice units, and Q depends on the "
        "radius. Smooth in proportion to 1/a², or give every run a gradient_flow."
    )


def _end_of_flow(part: SmoothedRuns) -> float:
    """The last time at which every row has a charge. An open lattice would need each slice's."""
    if part.ensemble.setup.theory.is_open or "Q_flow" not in part.ensemble.names:
        return 0.0
    if not all(sample.is_flowed.all() for sample in part.samples):
        return 0.0
    return min(float(sample.flow_times[-1]) for sample in part.samples)


def _flowed_to(time: float, part: SmoothedRuns) -> SmoothedRuns:
    def charges(sample: Sample) -> np.ndarray:
        return CubicSpline(sample.flow_times, sample.with_discarded["Q_flow"], axis=1)(time)

    samples = [sample.with_columns({"Q_clover": charges(sample)}) for sample in part.samples]
    return SmoothedRuns(samples, flow_time=time)
