import html
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import ne_mpi
from ne_mpi.analysis.report.across_runs import comparison_plots
from ne_mpi.analysis.report.rows import ReportedRun
from ne_mpi.analysis.sample import load_sample
from ne_mpi.analysis.summary import summarise
from tests.analysis import synthetic
from tests.helpers import SMALL, run

NASTY = "a<script>document.title='x'<\\script>&$\\frac$ é"
OF_EACH_RUN = {"history_Q", "history_W", "work_distribution", "weight_distribution", "P_Q", "rho"}
OF_THE_PAPER = {
    *("D_KL_vs_n_step", "D_KL_vs_inverse_L_d", "ESS_vs_n_step", "ESS_vs_inverse_L_d"),
    *("ESS_collapse", "D_KL_collapse", "work_distribution", "weight_distribution", "chi_vs_ESS"),
    *("rho_by_n_step", "rho_by_n_relax", "tau_vs_inverse_L_d"),
    *("efficiency_vs_n_step", "efficiency_vs_cost"),
    *("var_chi_vs_ESS", "D_KL_vs_ESS", "D_KL_vs_var_W", "ESS_vs_var_W"),
}
CHECK_IN_BROWSER = """<script>addEventListener("load", () => document.body.dataset.found = [
  document.title,
  [...document.images].filter(i => i.naturalWidth > 300 && i.width > 200).length,
  performance.getEntriesByType("resource").length,
  document.documentElement.scrollWidth <= innerWidth,
].join("|"))</script>"""


def scan():
    campaign = {
        "base": {key: SMALL[key] for key in SMALL if key != "N"} | {"n_ev": 90, "model": "u1"},
        "grid": {"L_d": [1, 2], "n_step": [5, 10]},
    }
    ne_mpi.run(campaign | {"points": [{"n_relax": 1}]}, workers=1)
    return sorted(Path("run").glob("*=*"))


def plots(paths):
    samples = [load_sample(path, 0) for path in paths]
    return list(comparison_plots([ReportedRun(str(s.path), s, summarise([s])) for s in samples]))


def test_one_run_gets_its_results_and_warnings_and_then_its_figures(cli):
    cli("report", run(output=NASTY, model="u1", n_ev=90), "-o", "report")
    page = Path("report/index.html").read_text()
    for kind in ("png", "pdf"):
        names = {path.stem.rpartition("__")[2] for path in Path("report").glob(f"*.{kind}")}
        assert names == OF_EACH_RUN
    results = ne_mpi.analyze(NASTY)
    assert page.index(results.warnings[0]) < page.index(str(results["chi"])) < page.index("<img")
    assert "<script" not in page
    assert NASTY in html.unescape(page)
    assert not re.search(r'(src|href)="(https?:)?//', page)


def test_a_scan_gets_every_figure_of_the_paper_and_others_only_what_they_support():
    paths = scan()
    drawn = plots(paths)
    assert {plot.name for plot in drawn} == OF_THE_PAPER
    for plot in drawn:
        (axes,) = plot.figure.axes
        assert all((axes.get_xlabel(), axes.get_ylabel()))
        assert axes.patches or all(points.has_yerr for points in axes.containers or [None])
    for plot in drawn:
        if plot.name.endswith("collapse"):
            labels = [text.get_text() for text in plot.figure.legends[0].texts]
            assert labels == ["$L_d$ = 1", "$L_d$ = 2"]
    one_defect = {plot.name for plot in plots(p for p in paths if "L_d=1" in p.name)}
    assert "ESS_vs_n_step" in one_defect
    assert not any("inverse_L_d" in name for name in one_defect)


@pytest.mark.slow
def test_other_methods_and_very_short_runs_can_share_a_page():
    changes = [
        {"method": "periodic", "beta": 5, "start": "cold"},
        {"method": "ptbc", "n_replicas": 2},
        {"method": "beta", "beta_prior": 0.6, "model": "u1", "n_ev": 1},
    ]
    runs = [run(**own, output=own["method"]) for own in changes]
    page = ne_mpi.report(*runs, output="report").read_text()
    assert all(f"Method: {own['method']}." in page for own in changes)
    assert "ESS_vs_n_step" not in page


def test_figures_that_do_not_fit_into_the_page_are_linked(monkeypatch):
    monkeypatch.setattr("ne_mpi.analysis.report.page._EMBEDDED_BYTES", 40_000)
    output = synthetic.stored("run", synthetic.columns(), n_step=9999, protocol=(0.123,) * 9999)
    page = ne_mpi.report(output, output="report").read_text()
    linked = re.findall(r'src="([^"]*\.png)" loading="lazy"', page)
    assert 0 < len(linked) == len(OF_EACH_RUN) - page.count("data:image") < len(OF_EACH_RUN)
    assert all(Path("report", name).is_file() for name in linked)
    assert len(page) < 50_000


@pytest.mark.validation
def test_the_page_of_32_runs_is_under_3_MB():
    for k in range(32):
        data = synthetic.columns(k, var_W=(1 + k % 4) / (1 + k // 4))
        synthetic.stored(f"runs/{k}", data, k, L_d=1 + k % 4, n_step=100 * (1 + k // 4))
    assert ne_mpi.report("runs", output="report").stat().st_size < 3_000_000


@pytest.mark.browser
@pytest.mark.parametrize("width", [500, 1400])
def test_the_page_in_chromium(width):
    runs = run(output=NASTY), run(n_step=20, seed=2)
    page = ne_mpi.report(*runs, output="report").read_text()
    Path("alone.html").write_text(page + CHECK_IN_BROWSER)
    flags = "--headless --disable-gpu --no-first-run --disable-background-networking"
    flags += " --disable-quic --disable-component-update --disable-sync --user-data-dir=profile"
    flags += f" --window-size={width},900 --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    browser = [shutil.which("chromium") or "chrome", *flags.split(), Path("alone.html").absolute()]
    dom = subprocess.run(browser, capture_output=True, text=True, timeout=120, check=True).stdout
    figures = len(list(Path("report").glob("*.pdf")))
    assert re.findall('data-found="(.*?)"', dom) == [f"ne-mpi report|{figures}|0|true"]
