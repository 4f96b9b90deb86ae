"""The pion's effective mass, for the report."""

from collections.abc import Iterator

from ne_mpi.analysis import style
from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.report.rows import Row
from ne_mpi.models.schwinger.analysis import correlator, mass_from


def plots(row: Row) -> Iterator[style.Plot]:
    ensemble = Ensemble([row.sample])
    C = correlator(ensemble)
    masses = {t: m for t in range(1, len(C) - 1) if (m := mass_from(C, t)) is not None}
    caption = "The pion mass from C(t) / C(L0 / 2). It should have levelled off by t = L0 / 4."
    plot, axes = style.new_plot("pion_mass", caption, "$t / a$", r"$a m_\pi$")
    style.draw_points(axes, list(masses), [ensemble.estimate(m) for m in masses.values()])
    if mass := row.results.estimates.get("pion_mass"):
        axes.axhline(mass.value, color=style.colour(1), linewidth=1, label=rf"$a m_\pi$ = {mass}")
    style.add_legend(axes)
    yield plot
