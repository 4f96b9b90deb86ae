"""The Polyakov loop against β, for runs of one theory on thermal lattices."""

from collections.abc import Iterator, Sequence

from ne_mpi.analysis.report.rows import PHYSICS, ReportedRun, group
from ne_mpi.analysis.style import Plot, add_legend, draw_points, new_plot

_SCANS = {
    "polyakov_abs": (r"$\langle |P| \rangle$", "The Polyakov loop against β."),
    "polyakov_susceptibility": (r"$\chi_P$", "Its susceptibility peaks at the transition."),
}
_MAY_DIFFER = ("beta", "L", "cooling_steps", "gradient_flow")


def scans_in_beta(rows: Sequence[ReportedRun]) -> Iterator[Plot]:
    """Each lattice has its own symbol, so that the peak can be followed as the volume grows."""
    thermal = [row for row in rows if _is_thermal(row)]
    theories = group(thermal, [key for key in PHYSICS if key not in _MAY_DIFFER])
    for number, theory in enumerate(theories, 1):
        lattices = group(theory, ["L"])
        if all(len({row.setting("beta") for row in scan}) < 2 for scan in lattices):
            continue
        for name, (y_label, caption) in _SCANS.items():
            suffix = f"_{number}" if len(theories) > 1 else ""
            plot, axes = new_plot(f"{name}_vs_beta{suffix}", caption, r"$\beta$", y_label)
            for symbol, scan in enumerate(lattices):
                betas = [row.setting("beta") for row in scan]
                values = [row.results[name] for row in scan]
                draw_points(axes, betas, values, symbol, scan[0].shown("L"))
            add_legend(axes)
            yield plot


def _is_thermal(row: ReportedRun) -> bool:
    time, *space = row.sample.setup.theory.shape
    return _SCANS.keys() <= {*row.results} and time < min(space)
