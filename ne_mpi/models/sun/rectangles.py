"""The staples of an action with rectangles.

A plaquette's staple is three links, a b c. A rectangle's is the same with one of them replaced by
a detour of three, A, B or C, around the next plaquette. So on each side of a link

    Σ = a b (k_plaquette c + k_behind C) + (k_ahead A b + k_aside a B) c

which takes 11 products, where the four staples one by one would take 14.
"""

from typing import Any

from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.gathers import Indices
from ne_mpi.kernels.matrices import Matrix, dagger, room
from ne_mpi.kernels.memory import align_stack
from ne_mpi.models.sun.group import add_product, free_rows, mix, unitary_product
from ne_mpi.models.sun.links import DOWN, UP, Links, link_at, step


@helper
def upper_staple(out: Matrix, links: Links, x: Indices, mu: int, nu: int) -> None:
    """The path from x + μ back to x by way of x + ν."""
    align_stack()
    first = room(links)
    second = room(links)
    ab = room(links)
    rows = free_rows(out)
    a = link_at(first, links, step(links, x, UP + mu), nu, rows)
    b = link_at(second, links, step(links, x, UP + nu), mu, rows)
    unitary_product(ab, a, dagger(b))
    unitary_product(out, ab, dagger(link_at(first, links, x, nu, rows)))


@helper
def lower_staple(out: Matrix, links: Links, x: Indices, mu: int, nu: int) -> None:
    """The same by way of x - ν."""
    align_stack()
    first = room(links)
    second = room(links)
    ab = room(links)
    rows = free_rows(out)
    below = step(links, x, DOWN + nu)
    a = link_at(first, links, step(links, below, UP + mu), nu, rows)
    b = link_at(second, links, below, mu, rows)
    unitary_product(ab, dagger(a), dagger(b))
    unitary_product(out, ab, link_at(first, links, below, nu, rows))


@inline
def _add_side(out: Matrix, links: Links, k: Any, direct: Any, detours: Any) -> None:
    a, b, c = direct
    A, B, C = detours
    k_plaquette, k_ahead, k_aside, k_behind = k
    left = room(links)
    right = room(links)
    unitary_product(left, a, b)
    mix(right, k_plaquette, c, k_behind, C)
    add_product(out, left, right)
    unitary_product(left, A, b)
    unitary_product(right, a, B)
    mix(left, k_ahead, left, k_aside, right)
    add_product(out, left, c)


@helper
def add_with_rectangles(
    out: Matrix, links: Links, x: Indices, mu: int, nu: int, k_upper: Any, k_lower: Any
) -> None:
    """Add the staples of U_μ(x) in the plane (μ, ν). Each k has an entry for each kind of loop."""
    align_stack()
    first, second, third = room(links), room(links), room(links)
    A, B, C = room(links), room(links), room(links)
    rows = free_rows(out)

    ahead = step(links, x, UP + mu)
    above = step(links, x, UP + nu)
    a = link_at(first, links, ahead, nu, rows)
    b = link_at(second, links, above, mu, rows)
    c = link_at(third, links, x, nu, rows)
    upper_staple(A, links, ahead, nu, mu)
    upper_staple(B, links, above, mu, nu)
    lower_staple(C, links, x, nu, mu)
    _add_side(out, links, k_upper, (a, dagger(b), dagger(c)), (dagger(A), B, C))

    below = step(links, x, DOWN + nu)
    ahead = step(links, below, UP + mu)
    a = link_at(first, links, ahead, nu, rows)
    b = link_at(second, links, below, mu, rows)
    c = link_at(third, links, below, nu, rows)
    upper_staple(A, links, ahead, nu, mu)
    lower_staple(B, links, below, mu, nu)
    lower_staple(C, links, below, nu, mu)
    _add_side(out, links, k_lower, (dagger(a), dagger(b), c), (A, B, dagger(C)))
