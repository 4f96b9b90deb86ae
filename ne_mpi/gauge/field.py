"""`GaugeField`: the links of SU(N) on a four-dimensional lattice. docs/library.md shows its use."""

import hashlib
import logging
import os
import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ne_mpi import formats
from ne_mpi.errors import InputError
from ne_mpi.gauge import arguments, loops
from ne_mpi.gauge.action import ACTIONS, PLANES, GaugeAction, Loop, phase_of_path, shapes
from ne_mpi.gauge.clover import clover_densities
from ne_mpi.gauge.geometry import GaugeGeometry, shared_geometry
from ne_mpi.gauge.integrator import graded_times
from ne_mpi.gauge.layout import DOWN, UP
from ne_mpi.gauge.smoothing import STOUT_RHO
from ne_mpi.kernels.samplers import seeded
from ne_mpi.kernels.vectors import known_to_compiler
from ne_mpi.lattice.defect import Sides
from ne_mpi.lattice.protocol import WHOLE, Sweeps

PathLike = str | os.PathLike[str]
log = logging.getLogger(__name__)


class GaugeField:
    """The links U_μ(x), with their twist and boundaries. The directions t, x, y, z are 0 to 3.

    Make one with `cold`, `hot`, `read` or `from_array`. The verbs `update`, `cool`, `flow`, `smear`
    and `block` change it in place. `cooled`, `flowed`, `smeared` and `blocked` give a changed copy.
    With an open time, means are taken over the middle half of the time slices.
    """

    def __init__(self, geometry: GaugeGeometry, data: np.ndarray) -> None:
        self.geometry = geometry
        self.data = data
        """The links in the order of layout.py."""
        self.label: Any = None
        """What its file said beyond the links, such as its weight. `write` passes it on."""
        self._source: str | None = None
        """Where its links came from, as long as it is not known that they are isotropic."""
        self._seed = secrets.randbits(128)
        self._n_copies = 0

    # Making and storing fields

    @classmethod
    def cold(
        cls,
        N: int,
        L: int | Sequence[int],
        *,
        twist: Sequence[int] | None = None,
        boundary: str = "periodic",
        precision: str = "double",
    ) -> Self:
        """A field whose links are all 1.

        Parameters
        ----------
        N, L
            The group, and one side or all four, time first.
        twist
            [n01, n02, n03, n12, n13, n23].
        boundary
            "periodic", or "open" in time.
        precision
            "double", or "single", which is twice as fast.
        """
        real = arguments.real_of(precision)
        return cls.cold_on(shared_geometry(arguments.lattice(N, L, twist, boundary, real), real))

    @classmethod
    def cold_on(cls, geometry: GaugeGeometry) -> Self:
        """A field of unit links that shares these tables."""
        data = geometry.layout.empty()
        data[:] = np.tile(np.eye(geometry.wilson.N, dtype=complex).view(float).ravel(), 4)[:, None]
        return cls(geometry, data)

    @classmethod
    def hot(
        cls,
        N: int,
        L: int | Sequence[int],
        *,
        seed: int | None = None,
        twist: Sequence[int] | None = None,
        boundary: str = "periodic",
        precision: str = "double",
    ) -> Self:
        """A field of random links. The arguments are those of `cold`, and the seed of `update`."""
        field = cls.cold(N, L, twist=twist, boundary=boundary, precision=precision)
        field.update(beta=0, n=8, seed=seed, n_or=0)
        return field

    @classmethod
    def from_array(
        cls,
        U: np.ndarray,
        *,
        twist: Sequence[int] | None = None,
        boundary: str | None = None,
        precision: str | None = None,
    ) -> Self:
        """A field with a copy of U[x0, x1, x2, x3, μ, row, column], by default in its precision.

        An array from `read_configuration` brings the twist, boundary and weight of its file along.
        """
        label = getattr(U, "label", None)
        stated = label.theory if label else {}
        twist = stated.get("twist") if twist is None else twist
        boundary = stated.get("boundary", "periodic") if boundary is None else boundary
        field = cls._checked(arguments.link_array(U), twist, boundary, precision)
        field.label, field._source = label, "from_array()"
        return field

    @classmethod
    def read(
        cls,
        file: PathLike,
        *,
        row: int | None = None,
        L: int | Sequence[int] | None = None,
        precision: str | None = None,
    ) -> Self:
        """The field in a gauge file of any format, with its twist and boundary.

        `row` picks one of several fields, and `L` is for a file that does not state its sides.
        """
        from ne_mpi.storage.configurations import read_configuration, require_flags

        path = arguments.path(file)
        sides = () if L is None else arguments.sides(L)
        setup, found = read_configuration(path, row, sides)
        require_flags(path, setup, sides, None)
        if found.model != "sun":
            raise InputError(f"{path}: is of the model {found.model}. Give an SU(N) gauge field.")
        for warning in found.warnings:
            log.warning("%s", warning)
        keys = setup.theory.as_keys()
        field = cls._checked(found.arrays["U"], keys["twist"], keys["boundary"], precision)
        field.label, field._source = found.label, str(path)
        return field

    @classmethod
    def _checked(cls, U: np.ndarray, twist: Any, boundary: Any, precision: Any) -> Self:
        own_precision = "single" if U.dtype in (np.complex64, np.float32) else "double"
        real = arguments.real_of(own_precision if precision is None else precision)
        wilson = arguments.lattice(U.shape[-1], U.shape[:4], twist, boundary, real)
        arguments.require_in_group(U)
        geometry = shared_geometry(wilson, real)
        return cls(geometry, geometry.layout.from_array(U))

    def write(self, file: PathLike, format: str = "ildg") -> None:
        """Write a gauge file from which `read` gives this field back, or else refuse."""
        self._unblocked("be written")
        format = arguments.one_of("format", format, formats.choices())
        label = (self.label or formats.Label()).stating(twist=self.twist, boundary=self.boundary)
        formats.write_links(arguments.path(file), self.to_array(), format, label)

    def to_array(self) -> np.ndarray:
        """A copy of the links as U[x0, x1, x2, x3, μ, row, column]."""
        return self.geometry.layout.to_array(self.data)

    def copy(self) -> Self:
        """A field of its own with the same links. Without a seed, it draws other random numbers."""
        field = type(self)(self.geometry, self.geometry.layout.duplicate(self.data))
        field.label, field._source = self.label, self._source
        self._n_copies += 1
        field._seed = _digest(self._seed, str(self._n_copies).encode())
        return field

    __copy__ = copy

    # What a field is

    @property
    def N(self) -> int:
        return self.geometry.wilson.N

    @property
    def shape(self) -> Sides:
        """The four sides, time first."""
        return self.geometry.wilson.shape

    @property
    def twist(self) -> tuple[int, ...]:
        return self.geometry.wilson.twist

    @property
    def boundary(self) -> str:
        return "open" if self.geometry.wilson.is_open else "periodic"

    @property
    def precision(self) -> str:
        return "single" if self.data.dtype == np.float32 else "double"

    @property
    def link_length(self) -> int:
        """How many sites a spatial link spans: 1, or more after blocking."""
        return self.geometry.wilson.link_length

    @property
    def middle(self) -> slice:
        """The time slices over which means are taken."""
        return slice(self.geometry.wilson.middle.start, self.geometry.wilson.middle.stop)

    def __repr__(self) -> str:
        more = [f"twist {list(self.twist)}"] if any(self.twist) else []
        more += [f"blocked to {self.link_length}"] if self.link_length > 1 else []
        parts = [f"SU({self.N})", "x".join(map(str, self.shape)), self.boundary, self.precision]
        return f"<GaugeField: {', '.join(parts + more)}>"

    def __getstate__(self) -> dict[str, Any]:
        """The state for `pickle`. It has no tables, since the layout may depend on the CPU."""
        return vars(self) | {"geometry": self.geometry.wilson, "data": self.to_array()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        wilson, U = state["geometry"], state["data"]
        geometry = shared_geometry(replace(wilson, link_length=1), U.real.dtype.type)
        while geometry.wilson != wilson:
            geometry = geometry.blocked
        vars(self).update(state, geometry=geometry, data=geometry.layout.from_array(U))

    # Changing it in place

    def update(
        self,
        beta: float,
        n: int = 1,
        seed: int | None = None,
        *,
        action: str | float = "wilson",
        theta: float = 0.0,
        n_or: int = 4,
    ) -> None:
        """Do n updates. Each is `n_or` sweeps of over-relaxation and one of the heat bath.

        Parameters
        ----------
        seed
            The random numbers of an update follow from the seed and from the links as they are.
            So a seed may be given again and again, and never repeats its numbers, and n calls of
            one update equal one call of n. It holds until another is given. A field that was
            never given one draws its own.
        action, theta
            "wilson", "symanzik", "iwasaki", "dbw2" or the number c1, and the imaginary θ.
        """
        wanted = replace(
            self._unblocked("update").wilson,
            c1=arguments.c1_of(action),
            theta=arguments.number("theta", theta, -10_000, 10_000),
        )
        beta = arguments.number("beta", beta, 0, 10_000)
        n = arguments.whole("n", n, 0)
        n_or = arguments.whole("n_or", n_or, 0, 1000)
        if seed is not None:
            self._seed = arguments.whole("seed", seed, 0, 2**128)
        self._lay_out_for(wanted)
        self.label = self._source = None  # It is another field now.
        sweeper = self.geometry.sweeper(wanted)
        sweeps = Sweeps(np.ones(n_or + 1), np.full(n_or + 1, WHOLE), np.arange(n_or + 1) == n_or)
        for _ in range(n):
            links_at_origin = self.data[0, :, 0].tobytes()  # Each heat bath has drawn them anew.
            rng = np.random.default_rng(_digest(self._seed, links_at_origin))
            sweeper.sweep(self.data, beta, sweeps, False, seeded(rng, sweeper.n_streams))

    def cool(self, steps: int = 1) -> None:
        """Set each link in turn to the minimum of Wilson's action, in so many sweeps."""
        geometry = self._unblocked("cool")
        steps = arguments.whole("steps", steps, 0, 10**6)
        geometry.sweeper(geometry.wilson).cool(self.data, steps)

    def flow(self, time: float, *, action: str = "wilson") -> None:
        """Follow the gradient flow of the action "wilson" or "symanzik" for this time."""
        times = graded_times(arguments.number("the flow time", time, 0, 1000))
        for _ in self.flow_through(times, action=action):
            pass

    def flow_through(
        self, times: Sequence[float] | np.ndarray, *, action: str = "wilson"
    ) -> Iterator[float]:
        """Flow in place, and yield each of these times when it is reached."""
        c1 = ACTIONS[arguments.one_of("the flow's action", action, ("wilson", "symanzik"))]
        stops = arguments.flow_times(times)
        smoother = self._unblocked("flow").smoother(c1)
        self._require_isotropic()
        pauses = smoother.flow(self.data, stops)
        return (t for t, _ in zip(stops.tolist(), pauses, strict=True))

    def smear(self, steps: int = 1, rho: float = STOUT_RHO, *, spatial: bool = True) -> None:
        """Do steps of stout smearing: within each time slice, or else in all four directions."""
        steps = arguments.whole("steps", steps, 0, 10**6)
        rho = arguments.number("rho", rho, 0, 1 / 6)
        if spatial:
            self._source = None  # Whoever flows it now knows that it is anisotropic.
            self.geometry.spatial_smoother.smear(self.data, steps, rho)
        else:
            self._unblocked("smear in time").smoother(0.0).smear(self.data, steps, rho)

    def block(self, steps: int = 1) -> None:
        """Replace each spatial link by the product of two in a row, so many times.

        Every site keeps its links, and a spatial step of `loop` and `smear` becomes twice as long.
        """
        steps = arguments.whole("steps", steps, 0, 16)
        if self.link_length << steps > min(self.shape[1:]):
            raise InputError(
                f"Blocked links would span {self.link_length << steps} sites, but a spatial side "
                f"has only {min(self.shape[1:])}. Block fewer times."
            )
        for _ in range(steps):
            layout = self.geometry.layout
            doubled = layout.duplicate(self.data)
            site_loop = self.geometry.site_loop
            site_loop.fill(loops.double_links, self.data, doubled, layout.links(doubled))
            self.geometry, self.data = self.geometry.blocked, doubled

    # The same on a copy

    def cooled(self, steps: int = 1) -> Self:
        """A copy after `cool`."""
        field = self.copy()
        field.cool(steps)
        return field

    def flowed(self, time: float, *, action: str = "wilson") -> Self:
        """A copy after `flow`."""
        field = self.copy()
        field.flow(time, action=action)
        return field

    def smeared(self, steps: int = 1, rho: float = STOUT_RHO, *, spatial: bool = True) -> Self:
        """A copy after `smear`."""
        field = self.copy()
        field.smear(steps, rho, spatial=spatial)
        return field

    def blocked(self, steps: int = 1) -> Self:
        """A copy after `block`."""
        field = self.copy()
        field.block(steps)
        return field

    # Observables

    def loop(self, path: str) -> np.ndarray:
        """tr / N of a closed path from each site, as a complex array[x0, x1, x2, x3].

        A path is steps like "x x y -x -x -y", and may wind around the lattice. It has the phase of
        the twists that it encloses, and is 0 where it would leave an open time.
        """
        return self.loops([path])[..., 0]

    def loops(self, paths: Sequence[str]) -> np.ndarray:
        """`loop` of several paths, as an array[x0, x1, x2, x3, path]. It reads the field once."""
        geometry = self.geometry
        each = arguments.closed_paths(paths, geometry.wilson)
        columns = np.array([(UP if sign > 0 else DOWN) + mu for own in each for mu, sign in own])
        bounds = np.cumsum([0, *map(len, each)])
        out = np.empty((geometry.wilson.volume, len(each)), np.result_type(self.data, 1j))
        lanes = known_to_compiler(geometry.layout.width)
        places = geometry.site_loop.sites_in_lanes
        geometry.site_loop.fill(loops.path_traces, self.data, out, places, lanes, columns, bounds)
        traces = geometry.layout.lattice.grid(out)
        if not geometry.wilson.is_plain:
            for k, steps in enumerate(each):
                traces[..., k] *= phase_of_path(geometry.wilson, steps).astype(traces.dtype)
        return traces

    def plaquette(self) -> float:
        """The mean of Re tr U_p / N."""
        return float(np.mean([own[self.middle].mean() for own in self.plaquettes().values()]))

    def plaquettes(self) -> dict[tuple[int, int], np.ndarray]:
        """For each plane (μ, ν) with μ < ν, Re tr U_p / N as an array[x0, x1, x2, x3]."""
        x = np.indices(self.shape, sparse=True)
        return {
            plane: (Loop(*plane).phase(self.geometry.wilson, x) * trace).real
            for plane, trace in self._rectangles((1, 1)).items()
        }

    def action(self, action: str | float = "wilson") -> float:
        """S at β = 1 and θ = 0, with no constant."""
        wanted = replace(self._unblocked("give an action").wilson, c1=arguments.c1_of(action))
        x = np.indices(self.shape, sparse=True)
        total = 0.0
        for lengths in shapes(wanted):
            for plane, trace in self._rectangles(lengths).items():
                total -= (Loop(*plane, lengths).factor(wanted, x) * trace).real.sum()
        return float(total)

    def charge(self) -> float:
        """The topological charge from the clover, `Q_clover`. Smooth the field first."""
        geometry = self._unblocked("give a charge")
        sums = geometry.site_loop.sum(clover_densities, self.data, 2, geometry.clover_factors)
        return float(sums[1])

    def energy_density(self) -> float:
        """The mean action density from the clover, `E_clover`."""
        return float(self.densities()[0][self.middle].mean())

    def densities(self) -> tuple[np.ndarray, np.ndarray]:
        """The densities of the action and of the charge, each as an array[x0, x1, x2, x3]."""
        geometry = self._unblocked("give a clover")
        both = geometry.site_loop.values(clover_densities, self.data, 2, geometry.clover_factors)
        return both[..., 0], both[..., 1]

    def polyakov_loop(self, direction: int | str = "t") -> complex:
        """The mean of tr Π U_μ / N around the lattice. Around an open time it is 0."""
        geometry = self._unblocked("give a Polyakov loop")
        mu = arguments.direction(direction)
        if mu == 0 and geometry.wilson.is_open:
            return 0j
        site_loop = geometry.first_slices[mu]
        parts = site_loop.values(loops.polyakov_loops, self.data, 2, mu, self.shape[mu])
        in_slice = parts[self.middle].take(0, axis=mu) if mu else parts[0]
        return complex(*in_slice.mean(axis=(0, 1, 2)))

    def wilson_loops(self, R: int, T: int) -> np.ndarray:
        """[r - 1, t - 1]: the mean of Re tr / N of the loops up to R in space and T in time.

        Those that enclose a twist or leave the middle slices are left out.
        """
        geometry = self._unblocked("give Wilson loops")
        wilson = geometry.wilson
        R = arguments.whole("R", R, 1, min(self.shape[1:]) - 1)
        T = arguments.whole("T", T, 1, len(wilson.middle) - 1)
        x = np.indices(self.shape, sparse=True)
        means = np.zeros((3, R, T))
        for axis, r in np.ndindex(3, R):
            kernel = loops.wilson_loops, self.data, T, axis + 1, r + 1
            if not (wilson.is_open or any(self.twist[:3])):
                means[axis, r] = geometry.site_loop.sum(*kernel) / wilson.volume
                continue
            values = geometry.site_loop.values(*kernel)
            for t in range(T):
                counts = Loop(0, axis + 1, (t + 1, r + 1)).phase(wilson, x) == 1
                if wilson.is_open:
                    counts = counts & np.isin(x[0], wilson.middle[: -t - 1])
                counts = np.broadcast_to(counts, self.shape)
                means[axis, r, t] = values[..., t][counts].sum() / max(counts.sum(), 1)
        return np.asarray(means.mean(axis=0))

    def apply(self, kernel: Callable[..., None], count: int, *more: Any) -> np.ndarray:
        """Run a kernel that stores `count` numbers at each site. Return [x0, x1, x2, x3, k]."""
        count = arguments.whole("count", count, 1)
        return self.geometry.site_loop.values(kernel, self.data, count, *more)

    def _rectangles(self, lengths: tuple[int, int]) -> dict[tuple[int, int], np.ndarray]:
        """For each plane, tr / N of the loops with these sides, without their phases."""
        parts = self.apply(loops.small_loops, 2 * len(PLANES), lengths)
        return dict(zip(PLANES, np.moveaxis(parts.view(complex), -1, 0), strict=True))

    def _unblocked(self, verb: str) -> GaugeGeometry:
        if self.link_length > 1:
            raise InputError(
                f"A blocked field cannot {verb}, since its links in space are longer than those "
                "in time. Use the field as it was before blocking, or `loop`."
            )
        return self.geometry

    def _require_isotropic(self) -> None:
        if self._source:
            from ne_mpi.formats.links import require_isotropic

            require_isotropic(self._source, self.to_array(), self.geometry.wilson.is_open)
            self._source = None

    def _lay_out_for(self, action: GaugeAction) -> None:
        """Change the layout if need be: on a side of 4, rectangles would join two lanes."""
        layout = self.geometry.layout
        if layout.lanes > 1 and min(self.shape) <= 2 * action.reach:
            geometry = shared_geometry(replace(action, theta=0.0), layout.real)
            if geometry is not self.geometry:
                self.geometry, self.data = geometry, geometry.layout.from_array(self.to_array())


def _digest(seed: int, more: bytes) -> int:
    """A new seed, which is unrelated to those of any other arguments."""
    return int.from_bytes(hashlib.sha256(f"{seed} ".encode() + more).digest()[:16], "little")
