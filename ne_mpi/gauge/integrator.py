"""The steps of the gradient flow dU/dt = Z(U) U, and the times at which it is measured.

A step of length h is a Runge-Kutta scheme in Williamson's form, which keeps only one more field:

    for each stage (A, B):    X = Z(U) + A X,    U = exp(B h X) U

Four things limit h. The shortest waves decay at the rate 16 under Wilson's action, and must not
grow. The waves that are left at the time t change within about t. Where an instanton falls through
the lattice, Z is large, so h |Z| must be small at every site. And before it falls, Z grows ever
faster, so h² d|Z|/dt must be small too. Each step takes the scheme that needs the fewest forces
within its own four limits. These are set to leave t²E good to about 10⁻⁴ and Q to 10⁻³. They are
gauge invariant, and known before a link moves.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


class Scheme(NamedTuple):
    stages: tuple[tuple[float, float], ...]
    """A and B of each."""
    longest_step: float
    """The longest that is stable under Wilson's action, less a margin."""
    first_step: float = 0.02
    share_of_time: float = math.inf
    """h may be as long as the first step, or as this share of t."""
    largest_turn: float = math.inf
    """The largest h |Z| at any site."""
    largest_bend: float = math.inf
    """The largest h² d|Z|/dt at any site."""


LUESCHER = Scheme(((0, 1 / 4), (-17 / 32, 8 / 9), (-32 / 27, 3 / 4)), longest_step=0.15)
"""The usual scheme, of third order (arXiv:1006.4518). It serves for fixed steps."""

FIVE_STAGES = Scheme(
    (
        (0, 1432997174477 / 9575080441755),
        (-567301805773 / 1357537059087, 5161836677717 / 13612068292357),
        (-2404267990393 / 2016746695238, 1720146321549 / 2090206949498),
        (-3550918686646 / 2091501179385, 3134564353537 / 4481467310338),
        (-1275806237668 / 842570457699, 2277821191437 / 14882151754819),
    ),
    longest_step=0.28,
    first_step=0.1,
    share_of_time=0.75,
    largest_turn=0.8,
    largest_bend=0.2,
)
"""Carpenter and Kennedy's scheme, of fourth order, for rough fields."""

# These have fourth order too. They were found numerically: among the schemes that damp every short
# wave by 0.75 or more in such a step, each has small errors of fifth order and tame stages.
SIX_STAGES = Scheme(
    (
        (0, 0.080278835190379),
        (-0.23294186725074, 0.17584883779788),
        (-0.64736400881192, 0.42883293472152),
        (-1.3823881998402, 0.71788797817627),
        (-1.7467300197456, 0.63460083840336),
        (-1.4081205615777, 0.15631372631075),
    ),
    longest_step=0.44,
    first_step=0.1,
    share_of_time=0.75,
    largest_turn=1.15,
    largest_bend=0.06,
)
EIGHT_STAGES = Scheme(
    (
        (0, 0.051226312056895),
        (-0.40830502974618, 0.2632803830999),
        (0.31608142335533, 0.031536198316205),
        (-0.54847057188401, 0.64594790446983),
        (-2.1596120251242, 0.40341276504896),
        (0.68085741299702, 0.038448948899532),
        (-0.63089817639768, 1.3636105731829),
        (-3.0460848537171, 0.13563791516967),
    ),
    longest_step=0.94,
    share_of_time=0.35,
    largest_turn=0.45,
    largest_bend=0.015,
)
TEN_STAGES = Scheme(
    (
        (0, 0.070917447664376),
        (-0.51720312066569, 0.076230563078435),
        (0.51475091942755, 0.13247505704708),
        (-0.66188831418915, 0.065413942557728),
        (0.55044364958773, 0.16162114131812),
        (-0.81088915949723, 0.13858459053844),
        (1.8179967622066, 0.12058674301784),
        (-0.47213522572541, 0.69505146341269),
        (-1.9344387039538, 0.11530770176188),
        (0.19671456235849, 0.056857824820997),
    ),
    longest_step=1.4,
    share_of_time=0.35,
    largest_turn=0.45,
    largest_bend=0.015,
)

_LATE_INTERVAL = 1.3  # Of late flow times. One step of TEN_STAGES spans it.


def next_step(
    t: float, left: float, force: float, growth: float, c1: float
) -> tuple[Scheme, float]:
    """The cheapest scheme at the time t, and its step, of which `left` is a whole multiple.

    `force` is the largest |Z| of any site, and `growth` the largest d|Z|/dt in the last step.
    """

    def step_of(scheme: Scheme) -> float:
        longest = min(
            scheme.longest_step / (1 - 8 * c1),  # Rectangles damp short waves so much faster.
            max(scheme.first_step, scheme.share_of_time * t),
            scheme.largest_turn / max(force, 1e-9),
            math.sqrt(scheme.largest_bend / max(growth, 1e-9)),
        )
        return equal_step(left, longest)

    schemes = FIVE_STAGES, SIX_STAGES, EIGHT_STAGES, TEN_STAGES
    cheapest = min(schemes, key=lambda scheme: len(scheme.stages) / step_of(scheme))
    return cheapest, step_of(cheapest)


def equal_step(left: float, longest: float) -> float:
    return left / max(1, math.ceil(left / longest - 1e-9))


def graded_times(end: float) -> np.ndarray:
    """The times from 0 to this end, so close that a spline of t²E gives w0 to 2·10⁻⁴.

    Only the last depends on the end. It takes the place of a time that lies just before it.
    """
    early = itertools.takewhile(lambda point: point[0] + point[1] / 3 < end, _grid())
    return np.array([0.0, *(t for t, _ in early), end])


def times_beyond(end: float, until: float) -> np.ndarray:
    """The times that go on from `graded_times(end)`, up to the first that reaches `until`."""
    times = [end]
    for t, interval in _grid():
        if times[-1] >= until:
            break
        if t - interval / 3 > end:
            times.append(t)
    return np.array(times[1:])


def _grid() -> Iterator[tuple[float, float]]:
    """Flow times without end, each with the interval that leads to it. Most are one step apart."""
    t = 0.0
    for later in (0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.4, 1.8, 2.2, 3.0, 3.9, 4.8, 6.1):
        yield later, later - t
        t = later
    for k in itertools.count(1):  # The interval doubles with t, and is at most 0.26 t.
        interval = _LATE_INTERVAL * 2 ** (k // 4)
        t = round(t + interval, 6)
        yield t, interval
