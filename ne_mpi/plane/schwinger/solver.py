"""The even-odd preconditioned Dirac operator and conjugate gradients, in vector code.

With κ = 1 / (m + 2), the operator Q = γ5 (1 - κ² H H) on the even sites is Hermitian.

A spinor on the sites of one parity is a flat array [x0, real component, k], with k = x1 // 2.
Lanes run along k, which is padded to whole vectors, and a spare x0 lies at either end. The
links vanish in the padding, so all results do too.
"""

import numpy as np

from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.memory import lanes_of, load, store
from ne_mpi.kernels.vectors import (
    ComplexLanes,
    as_mask,
    choose,
    complex_lanes,
    full_like,
    multiply_add,
    norm2,
    total,
)

EVEN = 0
ODD = 1
AHEAD, BEHIND, SHIFTED, LEVEL = range(4)
"""The links of a site: to x0 + 1, to x0 - 1, along x1 to another k, and along x1 to the same k."""


@inline
def _read(psi: np.ndarray, at: int, spin: int, pitch: int) -> ComplexLanes:
    first = at + 2 * spin * pitch
    return complex_lanes(load(psi, first, 0), load(psi, first + pitch, 0))


@inline
def _write(psi: np.ndarray, at: int, spin: int, pitch: int, value: ComplexLanes) -> None:
    store(psi, at + 2 * spin * pitch, 0, value.real)
    store(psi, at + (2 * spin + 1) * pitch, 0, value.imag)


@inline
def _projected(psi: np.ndarray, at: int, sign: float, pitch: int) -> ComplexLanes:
    """(1 + sign σ_x) ψ is this times (1, sign)."""
    return _read(psi, at, 0, pitch) + sign * _read(psi, at, 1, pitch)


@inline
def _link(links: np.ndarray, vector: int, which: int) -> ComplexLanes:
    return complex_lanes(load(links, vector, 2 * which), load(links, vector, 2 * which + 1))


@helper
def hop(
    links: np.ndarray, L0: int, n: int, to: int, psi: np.ndarray, even: np.ndarray, out: np.ndarray
) -> float:
    """To ODD sites, out = κ H ψ. To EVEN sites, out = γ5 (even - κ H ψ), and |out|² is returned.

    A row has n sites of each parity. The links hold κ, and the ½ of the projectors along x1.
    """
    width = lanes_of(psi)
    vectors = (n + width - 1) // width
    pitch = vectors * width
    size2 = full_like(psi, 0.0)
    for x0 in range(L0):
        here = 4 * pitch * (x0 + 1)
        ahead = here + 4 * pitch * (1 if x0 + 1 < L0 else 1 - L0)
        behind = here - 4 * pitch * (1 if x0 else 1 - L0)
        shift, edge = (1, n - 1) if (x0 + to) & 1 else (-1, 0)
        sign = float(shift)
        wraps = as_mask(1 << (edge % width), psi)
        for j in range(vectors):
            k = j * width
            vector = (to * L0 + x0) * vectors + j
            shifted = _projected(psi, here + k + shift, -sign, pitch)
            if j == edge // width:
                wrapped = _projected(psi, here + k + shift - shift * n, -sign, pitch)
                shifted = choose(wraps, wrapped, shifted)
            shifted = _link(links, vector, SHIFTED) * shifted
            level = _link(links, vector, LEVEL) * _projected(psi, here + k, sign, pitch)
            upper = _read(psi, behind + k, 0, pitch)
            lower = _read(psi, ahead + k, 1, pitch)
            upper = multiply_add(_link(links, vector, BEHIND), upper, level + shifted)
            lower = multiply_add(_link(links, vector, AHEAD), lower, sign * (level - shifted))
            if to == EVEN:
                a = _read(even, here + k, 0, pitch) - upper
                b = _read(even, here + k, 1, pitch) - lower
                upper = complex_lanes(b.imag, -b.real)
                lower = complex_lanes(-a.imag, a.real)
                size2 = size2 + (norm2(a) + norm2(b))
            _write(out, here + k, 0, pitch, upper)
            _write(out, here + k, 1, pitch, lower)
    return total(size2)


@inline
def _apply(links: np.ndarray, L0: int, n: int, psi: np.ndarray, out: np.ndarray) -> float:
    """out = Q ψ on the even sites, and |out|². This leaves κ H ψ on the odd sites of ψ."""
    even = int(np.intp(EVEN))  # As literals they would compile hop twice.
    odd = int(np.intp(ODD))
    hop(links, L0, n, odd, psi[EVEN], psi[EVEN], psi[ODD])
    return hop(links, L0, n, even, psi[ODD], psi[EVEN], out)


@helper
def _add(a: np.ndarray, factor: float, b: np.ndarray, out: np.ndarray) -> float:
    """out = a + factor b, and |out|²."""
    first = second = full_like(a, 0.0)
    for at in range(0, len(a), 2 * lanes_of(a)):
        x = load(a, at, 0) + factor * load(b, at, 0)
        y = load(a, at, 1) + factor * load(b, at, 1)
        store(out, at, 0, x)
        store(out, at, 1, y)
        first = first + x * x
        second = second + y * y
    return total(first + second)


def conjugate_gradients(
    links: np.ndarray, L0: int, n: int, phi: np.ndarray, tolerance: float, most: int, w: np.ndarray
) -> float:
    """Solve Q² X = φ within `most` iterations, and return the relative residual.

    The work space w[spinor, parity] comes in as zeros. It ends with X and Y = Q X in its first
    two spinors, each with κ H of itself on the odd sites.
    """
    X = w[0]
    Y = w[1]
    p = w[2]
    r = w[3, EVEN]
    Q2p = w[3, ODD]
    r2 = phi2 = _add(phi, 0.0, phi, r)
    beta = 0.0
    for _ in range(most):
        if not r2 > tolerance**2 * phi2:
            break
        _add(r, beta, p[EVEN], p[EVEN])
        alpha = r2 / _apply(links, L0, n, p, Y[EVEN])
        _apply(links, L0, n, Y, Q2p)
        _add(X[EVEN], alpha, p[EVEN], X[EVEN])
        before = r2
        r2 = _add(r, -alpha, Q2p, r)
        beta = r2 / before
    _apply(links, L0, n, X, Y[EVEN])
    _apply(links, L0, n, Y, Q2p)
    return np.sqrt(r2 / phi2) if phi2 else 0.0
