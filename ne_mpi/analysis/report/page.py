"""One HTML page, and each of its figures as PDF and PNG."""

import base64
import io
import logging
import re
from collections.abc import Iterable, Sequence
from importlib.resources import files
from itertools import chain
from pathlib import Path

import jinja2
from PIL import Image
from tqdm import tqdm

from ne_mpi.analysis.identity import each_once
from ne_mpi.analysis.report.across_runs import comparison_plots
from ne_mpi.analysis.report.one_run import run_plots
from ne_mpi.analysis.report.rows import ReportedRun, describe_point
from ne_mpi.analysis.report.spacings import over_spacings
from ne_mpi.analysis.report.tables import comparison_tables
from ne_mpi.analysis.report.temperatures import scans_in_beta
from ne_mpi.analysis.sample import NothingYet, Sample
from ne_mpi.analysis.style import Plot, own_style
from ne_mpi.analysis.summary import summarise
from ne_mpi.atomic import write_atomically
from ne_mpi.config.writer import as_yaml
from ne_mpi.errors import InputError
from ne_mpi.storage.campaigns import runs_of
from ne_mpi.storage.folder import read_run
from ne_mpi.version import __version__

log = logging.getLogger(__name__)
_EMBEDDED_BYTES = 2_400_000
_CONFIG_CHARACTERS = 5000


def write_report(paths: Sequence[Path], folder: Path, discard: int) -> Path:
    rows, left_out = _read_rows(paths, discard)
    if not rows:
        raise InputError(" ".join(["None of the runs has a result.", *left_out[:1]]))
    for note in left_out:
        log.warning("%s", note)
    with own_style():
        page = _render(rows, left_out, folder)
    write_atomically(folder / "index.html", page.encode(errors="replace"))
    return folder / "index.html"


def _read_rows(paths: Sequence[Path], discard: int) -> tuple[list[ReportedRun], list[str]]:
    """A run that cannot be shown does not keep the others from it. The page says why it is not."""
    left_out: list[str] = []
    stored = []
    rows = []
    for found in [run for path in paths for run in runs_of(path, left_out.append)]:
        try:
            stored.append(read_run(found))
        except InputError as error:
            left_out.append(str(error))
    for run in each_once(stored, left_out.append):
        try:
            sample = Sample(run, discard)
            rows.append(ReportedRun(str(run.path), sample, summarise([sample])))
        except NothingYet as error:
            left_out.append(str(error))
    return rows, left_out


def _render(rows: Sequence[ReportedRun], left_out: Sequence[str], folder: Path) -> str:
    runs = []
    gallery = _Gallery(folder)
    scales, limits = over_spacings(rows)
    across = gallery.save(chain(limits, scans_in_beta(rows), comparison_plots(rows)), "")
    bar = tqdm(rows, "Drawing", unit="run", leave=False, disable=None)  # Only on a terminal.
    for number, row in enumerate(bar, 1):
        name = re.sub(r"[^A-Za-z0-9.=-]+", "_", row.sample.path.absolute().name)[:60]
        figures = gallery.save(run_plots(row), f"run{number:02d}_{name}_")
        config = as_yaml(row.sample.setup)
        if len(config) > _CONFIG_CHARACTERS:  # A protocol may list a million steps.
            config = config[:_CONFIG_CHARACTERS] + " …"
        runs.append(
            {"row": row, "point": describe_point(row), "config": config, "figures": figures}
        )
    source = files(__package__).joinpath("page.html").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    return template.render(
        version=__version__,
        runs=runs,
        left_out=left_out,
        tables=[*scales, *comparison_tables(rows)],
        figures=across,
    )


class _Gallery:
    """Embeds figures while the page stays quick to open and to send, and links to the rest."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._bytes_left = _EMBEDDED_BYTES

    def save(self, plots: Iterable[Plot], prefix: str) -> list[dict[str, str]]:
        saved = []
        for plot in plots:
            name = prefix + plot.name
            images = {kind: io.BytesIO() for kind in ("png", "pdf")}
            for kind, image in images.items():
                plot.figure.savefig(image, format=kind)
                plot.figure.set_layout_engine("none")  # Laid out once is enough.
                write_atomically(self._folder / f"{name}.{kind}", image.getbuffer())
            source = self._embedded(images["png"]) or f"{name}.png"
            saved.append({"name": name, "caption": plot.caption, "source": source})
        return saved

    def _embedded(self, png: io.BytesIO) -> str | None:
        if self._bytes_left <= 0:
            return None
        with Image.open(png) as image:
            small = io.BytesIO()
            image.convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE).save(small, "png")
        text = base64.b64encode(small.getvalue()).decode()
        self._bytes_left -= len(text)
        return f"data:image/png;base64,{text}" if self._bytes_left > 0 else None
