"""Products of links along straight lines, and the traces of rectangles."""

from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.complex import complex_like, conj, multiply_add
from ne_mpi.kernels.gathers import Indices
from ne_mpi.kernels.matrices import Matrix, room
from ne_mpi.kernels.memory import align_stack
from ne_mpi.kernels.vectors import ComplexLanes
from ne_mpi.models.sun.group import assign, free_rows, unitary_product
from ne_mpi.models.sun.links import UP, Links, link_at, step


@helper
def extend(path: Matrix, links: Links, x: Indices, mu: int, length: int) -> Indices:
    """Multiply a path that ends at x by so many links along μ. Return its new end."""
    align_stack()
    spare = room(links)
    longer = room(links)
    for _ in range(length):
        unitary_product(longer, path, link_at(spare, links, x, mu, free_rows(path)))
        assign(path, longer)
        x = step(links, x, UP + mu)
    return x


@helper
def line(path: Matrix, links: Links, x: Indices, mu: int, length: int) -> Indices:
    """Set the path to so many links from x along μ. Return its end."""
    assign(path, link_at(path, links, x, mu, free_rows(path)))
    return extend(path, links, step(links, x, UP + mu), mu, length - 1)


@inline
def trace_around(one_way: Matrix, other_way: Matrix) -> ComplexLanes:
    """tr / N of the loop that goes out by one path and comes back by the other."""
    total = complex_like(one_way[0].real, 0.0)
    for k in range(len(one_way) * len(one_way)):
        total = multiply_add(one_way[k], conj(other_way[k]), total)
    return (1 / len(one_way)) * total


@helper
def rectangle(
    links: Links, x: Indices, mu: int, nu: int, along_mu: int, along_nu: int
) -> ComplexLanes:
    """tr / N of the loop that begins at x along μ."""
    align_stack()
    one_way = room(links)
    other_way = room(links)
    extend(one_way, links, line(one_way, links, x, mu, along_mu), nu, along_nu)
    extend(other_way, links, line(other_way, links, x, nu, along_nu), mu, along_mu)
    return trace_around(one_way, other_way)
