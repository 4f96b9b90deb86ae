"""The steps of the gradient flow dU/dt = Z(U) U, and the times at which it is measured.

A step of length h is a Runge-Kutta scheme in Williamson's form, which keeps only one more field:

    for each stage (A, B):    X = Z(U) + A X,    U = exp(B h X) U

Three things limit h. The shortest waves decay at the rate 16 under Wilson's action, and must not
grow. The waves that are left at the time t change within about t. And where an instanton falls
through the lattice, Z is large and changes quickly, so h |Z| must be small at every site. Each step
takes the scheme that needs the fewest forces within its own three limits. These are set to leave
t²E good to about 10⁻⁴ and Q to 10⁻³. They are gauge invariant, and known before a link moves.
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


LUESCHER = Scheme(((0, 1 / 4), (-17 / 32, 8 / 9), (-32 / 27, 3 / 4)), longest_step=0.15)
"""The usual scheme, of third order (arXiv:1006.4518). It serves for fixed steps."""

FOURTH_ORDER = Scheme(
    (
        (0, 1432997174477 / 9575080441755),
        (-567301805773 / 1357537059087, 5161836677717 / 13612068292357),
        (-2404267990393 / 2016746695238, 1720146321549 / 2090206949498),
        (-3550918686646 / 2091501179385, 3134564353537 / 4481467310338),
        (-1275806237668 / 842570457699, 2277821191437 / 14882151754819),
    ),
    longest_step=0.28,
    first_step=0.1,
    share_of_time=0.34,
    largest_turn=0.85,
)
"""Carpenter and Kennedy's scheme, for rough fields."""

# These two have third order. Their further stages keep the amplification of a wave below 0.7 for as
# long a step as they can.
FOUR_STAGES = Scheme(
    (
        (0, 0.18325764004),
        (-0.032622391365, 0.31619085552),
        (-0.678172358328, 0.89019775655),
        (-1.325438455662, 0.37617458331),
    ),
    longest_step=0.35,
    share_of_time=0.125,
    largest_turn=0.2,
)
FIVE_STAGES = Scheme(
    (
        (0, 0.12649105945),
        (-0.046433273315, 0.39406328275),
        (-2.522230138669, 0.08504304491),
        (0.210243837953, 0.44681272328),
        (-0.766356446349, 0.65738423228),
    ),
    longest_step=0.6,
    share_of_time=0.15,
    largest_turn=0.07,
)


def next_step(
    t: float, left: float, largest_force: float, is_growing: bool, c1: float
) -> tuple[Scheme, float]:
    """The cheapest scheme at the time t, and its step, of which `left` is a whole multiple.

    A force that grows magnifies the errors too, so then only the fourth order will do.
    """

    def step_of(scheme: Scheme) -> float:
        stable = scheme.longest_step / (1 - 8 * c1)  # Rectangles damp short waves so much faster.
        accurate = max(scheme.first_step, scheme.share_of_time * t)
        return equal_step(left, min(stable, accurate, scheme.largest_turn / (largest_force + 1e-9)))

    schemes = [FOURTH_ORDER] if is_growing else [FOURTH_ORDER, FOUR_STAGES, FIVE_STAGES]
    cheapest = min(schemes, key=lambda scheme: len(scheme.stages) / step_of(scheme))
    return cheapest, step_of(cheapest)


def equal_step(left: float, longest: float) -> float:
    return left / max(1, math.ceil(left / longest - 1e-9))


def graded_times(end: float) -> np.ndarray:
    """The times from 0 to this end, so close that a spline of t²E gives w0 to about 10⁻⁴.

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
    """Flow times without end, each with the interval that leads to it."""
    late = ((3.0 * 2**k, 0.25 * 2**k) for k in itertools.count())
    t = 0.0
    for until, interval in itertools.chain(((0.6, 0.1), (1.0, 0.2)), late):
        while t < until:
            t = round(t + interval, 6)
            yield t, interval
