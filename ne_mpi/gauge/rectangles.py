"""The staples of an action with rectangles, on the two sides of a link U = U_μ(x).

                  ·<--B2--·
                  |       ^
                  B3      B1
                  v       |
          ·<--C1--·<--b---·<--A3--·         ν
          |       |       ^       ^         ^
          C2      c       a       A2        |
          v       v       |       |         ·--> μ
          ·--C3-->x---U-->·--A1-->·

A plaquette's staple is a b c. A rectangle's is the same with one of them replaced by a detour of
three links, A, B or C. The sum of the four is

    (k_plaquette a b + k_ahead A b + k_aside a B) c + k_behind a b C

which takes 11 products, where they would take 14 one by one. The lower side is the mirror image.
"""

from typing import Any

from ne_mpi.gauge.group import add_product, complete, free_rows, multiply, unitary_product
from ne_mpi.gauge.layout import Links, down, link_at, up
from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.matrices import Matrix, dagger, temporary, temporary_like
from ne_mpi.kernels.memory import Indices
from ne_mpi.kernels.vectors import multiply_add


@helper
def _product_of_four(out: Matrix, a: Matrix, b: Matrix, c: Matrix, d: Matrix) -> None:
    """a b c d, where all are in the group."""
    ab, abc = temporary_like(out), temporary_like(out)
    rows = free_rows(out)
    multiply(ab, a, b, rows)
    multiply(abc, ab, c, rows)
    multiply(out, abc, d, rows)
    complete(out, rows)


@inline
def _add_staples(out: Matrix, k: Any, paths: Any, c: Matrix) -> None:
    k_plaquette, k_ahead, k_aside, k_behind = k
    ab, Ab, aB, abC = paths
    before_c = temporary_like(out)
    for n in range(len(out) * len(out)):
        two_terms = multiply_add(k_ahead, Ab[n], k_plaquette * ab[n])
        before_c[n] = multiply_add(k_aside, aB[n], two_terms)
        out[n] = multiply_add(k_behind, abC[n], out[n])
    add_product(out, before_c, c)


@helper
def add_upper_side(out: Matrix, links: Links, x: Indices, mu: int, nu: int, k: Any) -> None:
    """Add the staples by way of x + ν. k has an entry for each kind of loop."""
    first, second, third = temporary(links), temporary(links), temporary(links)
    ab, Ab, aB, abC = temporary(links), temporary(links), temporary(links), temporary(links)
    rows = free_rows(out)
    ahead, behind = up(links, x, mu), down(links, x, mu)
    above = up(links, x, nu)
    across = up(links, above, mu)

    a = link_at(temporary(links), links, ahead, nu, rows)
    b = dagger(link_at(temporary(links), links, above, mu, rows))
    unitary_product(ab, a, b)

    A1 = link_at(first, links, ahead, mu, rows)
    A2 = link_at(second, links, up(links, ahead, mu), nu, rows)
    A3 = dagger(link_at(third, links, across, mu, rows))
    _product_of_four(Ab, A1, A2, A3, b)

    B1 = link_at(first, links, across, nu, rows)
    B2 = dagger(link_at(second, links, up(links, above, nu), mu, rows))
    B3 = dagger(link_at(third, links, above, nu, rows))
    _product_of_four(aB, a, B1, B2, B3)

    C1 = dagger(link_at(first, links, up(links, behind, nu), mu, rows))
    C2 = dagger(link_at(second, links, behind, nu, rows))
    C3 = link_at(third, links, behind, mu, rows)
    _product_of_four(abC, ab, C1, C2, C3)

    _add_staples(out, k, (ab, Ab, aB, abC), dagger(link_at(first, links, x, nu, rows)))


@helper
def add_lower_side(out: Matrix, links: Links, x: Indices, mu: int, nu: int, k: Any) -> None:
    """Add the staples by way of x - ν."""
    first, second, third = temporary(links), temporary(links), temporary(links)
    ab, Ab, aB, abC = temporary(links), temporary(links), temporary(links), temporary(links)
    rows = free_rows(out)
    ahead, behind = up(links, x, mu), down(links, x, mu)
    below = down(links, x, nu)
    across = up(links, below, mu)

    a = dagger(link_at(temporary(links), links, across, nu, rows))
    b = dagger(link_at(temporary(links), links, below, mu, rows))
    unitary_product(ab, a, b)

    A1 = link_at(first, links, ahead, mu, rows)
    A2 = dagger(link_at(second, links, up(links, across, mu), nu, rows))
    A3 = dagger(link_at(third, links, across, mu, rows))
    _product_of_four(Ab, A1, A2, A3, b)

    corner = down(links, below, nu)
    B1 = dagger(link_at(first, links, up(links, corner, mu), nu, rows))
    B2 = dagger(link_at(second, links, corner, mu, rows))
    B3 = link_at(third, links, corner, nu, rows)
    _product_of_four(aB, a, B1, B2, B3)

    corner = down(links, behind, nu)
    C1 = dagger(link_at(first, links, corner, mu, rows))
    C2 = link_at(second, links, corner, nu, rows)
    C3 = link_at(third, links, behind, mu, rows)
    _product_of_four(abC, ab, C1, C2, C3)

    _add_staples(out, k, (ab, Ab, aB, abC), link_at(first, links, below, nu, rows))
