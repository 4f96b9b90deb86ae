"""One HTML page that needs no other file, and each of its figures as PDF and PNG."""

import base64
import logging
import re
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path

import jinja2
import matplotlib
from tqdm import tqdm

from ne_mpi import __version__
from ne_mpi.analysis.report.across_runs import comparison_plots
from ne_mpi.analysis.report.one_run import run_plots
from ne_mpi.analysis.report.rows import Row, describe_point
from ne_mpi.analysis.report.style import SETTINGS, Plot
from ne_mpi.analysis.report.tables import comparison_tables
from ne_mpi.analysis.results import summarise
from ne_mpi.analysis.sample import NothingYet, load_sample
from ne_mpi.config.writer import as_yaml
from ne_mpi.errors import InputError
from ne_mpi.storage.folder import find_runs

log = logging.getLogger(__name__)


def write_report(paths: Sequence[Path], folder: Path, discard: int) -> Path:
    rows, left_out = [], []
    for run in dict.fromkeys(run for path in paths for run in find_runs(path)):
        try:
            sample = load_sample(run, discard)
            rows.append(Row(str(run), sample, summarise([sample])))
        except NothingYet as error:
            left_out.append(str(error))
            log.warning("%s", error)
    if not rows:
        raise InputError("None of the runs has a result yet. Let them run for longer.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with matplotlib.rc_context(SETTINGS):
            page = _render(rows, left_out, folder)
        (folder / "index.html").write_text(page, "utf-8", errors="replace")
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written: {error.strerror}. Choose another."
        ) from None
    return folder / "index.html"


def _render(rows: Sequence[Row], left_out: Sequence[str], folder: Path) -> str:
    runs = []
    bar = tqdm(rows, "Drawing", unit="run", leave=False, disable=None)  # Only on a terminal.
    for number, row in enumerate(bar, 1):
        name = re.sub(r"[^A-Za-z0-9.=-]+", "_", row.sample.path.absolute().name)[:60]
        figures = _save(run_plots(row), folder, f"run{number:02d}_{name}_")
        config = as_yaml(row.sample.settings)
        runs.append(
            {"row": row, "point": describe_point(row), "config": config, "figures": figures}
        )
    source = files(__package__).joinpath("page.html").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    return template.render(
        version=__version__,
        runs=runs,
        left_out=left_out,
        tables=list(comparison_tables(rows)),
        figures=_save(comparison_plots(rows), folder, ""),
    )


def _save(plots: Iterable[Plot], folder: Path, prefix: str) -> list[dict[str, str]]:
    saved = []
    for plot in plots:
        name = prefix + plot.name
        for kind in ("png", "pdf"):
            plot.figure.savefig(folder / f"{name}.{kind}")
            plot.figure.set_layout_engine("none")  # Laid out once is enough.
        image = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
        saved.append({"name": name, "caption": plot.caption, "image": image})
    return saved
