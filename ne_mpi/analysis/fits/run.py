"""`ne-mpi fit`: read the runs, fit them, and write the figure and the tables."""

from pathlib import Path

from ne_mpi.analysis.ensemble import load_samples
from ne_mpi.analysis.fits.files import write_files
from ne_mpi.analysis.fits.limits import fit_continuum, fit_large_n
from ne_mpi.analysis.fits.result import Fit
from ne_mpi.analysis.fits.theta import fit_theta
from ne_mpi.errors import InputError

LIMITS = {"continuum": fit_continuum, "large-n": fit_large_n}
KINDS = (*LIMITS, "theta")
USUAL_FOLDER = Path("fits")


def fit(
    kind: str,
    paths: list[Path],
    quantity: str | None,
    output: Path | None,
    discard: int,
    scale: str | None = None,
) -> Fit:
    """Fit and write the files. None stands for the model's quantity and scale, and for `fits`."""
    if kind not in KINDS:
        raise InputError(f"There is no fit called {kind!r}. Choose one of {', '.join(KINDS)}.")
    if not paths:
        raise InputError("No run is given. Give the output folders of runs, or of a campaign.")
    if kind == "theta" and (quantity or scale):
        raise InputError("fit theta always gives chi, b2 and Z. Leave out the quantity and scale.")
    samples = load_samples(paths, discard)
    found = fit_theta(samples) if kind == "theta" else LIMITS[kind](samples, quantity, scale)
    found.files = write_files(found, output or USUAL_FOLDER)
    return found
