"""`ne-mpi fit`: read the runs, fit them, and write the figure and the tables."""

from pathlib import Path

from ne_mpi.analysis.ensemble import load_samples
from ne_mpi.analysis.fits.continuum import fit_continuum
from ne_mpi.analysis.fits.large_n import fit_large_n
from ne_mpi.analysis.fits.points import shared_seeds
from ne_mpi.analysis.fits.result import Fit
from ne_mpi.analysis.fits.tables import as_csv, as_latex
from ne_mpi.analysis.fits.theta import fit_theta
from ne_mpi.analysis.plotting import own_style
from ne_mpi.analysis.style import SETTINGS
from ne_mpi.errors import InputError

KINDS = {"continuum": fit_continuum, "large-n": fit_large_n, "theta": fit_theta}
USUAL_FOLDER = Path("fits")


def fit(
    kind: str, paths: list[Path], quantity: str | None, output: Path | None, discard: int
) -> Fit:
    """No `quantity` stands for the model's usual one, and no `output` for the folder fits."""
    if kind not in KINDS:
        raise InputError(f"There is no fit called {kind!r}. Choose one of {', '.join(KINDS)}.")
    if not paths:
        raise InputError("No run is given. Give the output folders of runs, or of a campaign.")
    found = KINDS[kind](load_samples(paths, discard), quantity)
    found.warnings += shared_seeds(found.points)
    found.warnings += [warning for point in found.points for warning in point.warnings()]
    folder = output or USUAL_FOLDER
    try:
        found.files = _write(found, folder)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written: {error.strerror}. Choose another folder with -o."
        ) from None
    return found


def _write(found: Fit, folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    pdf, png, tex, csv = (folder / f"{found.name}.{kind}" for kind in ("pdf", "png", "tex", "csv"))
    with own_style(SETTINGS):
        figure = found.draw().figure
        figure.savefig(pdf)
        figure.savefig(png, dpi=300)
    tex.write_text(as_latex(found), "utf-8", errors="replace")
    csv.write_text(as_csv(found), "utf-8", errors="replace")
    return [pdf, png, tex, csv]
