"""The manual's commands and snippets are taken from its pages and run, and its links followed.

In the tutorial, a `yaml` block is added to the file that its first line names, `sh` and `python`
blocks are run, and a `text` block shows what the commands before it print.
"""

import io
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

import pytest
import yaml
from pytest import approx

import ne_mpi

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
TUTORIAL = (DOCS / "tutorial.md").read_text()
CHEAPER = {
    "spacing: 0.1 ": "spacing: 0.15 ",
    "[0.12, 0.1, 0.086]": "[0.15, 0.12]",
    "t0sq_chi: 0.1}": "t0sq_chi: 0.3}",
}


def blocks(text):
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.S | re.M)


def cut_short(text):
    for dear, cheap in CHEAPER.items():
        text = text.replace(dear, cheap)
    return text


def wording(line):
    """A printed line without its numbers, which depend on the CPU and the length of the run."""
    return " ".join(re.sub(r"(?<!\w)-?\d[\d.:/()%e+-]*", "", line).split())


def follow(steps, cli):
    """Return what the Python blocks print."""
    printed = ""
    from_python = io.StringIO()
    for language, text in blocks(steps):
        if language == "yaml":
            with open(re.match(r"# (\S+\.yaml)", text)[1], "a") as config:
                config.write(cut_short(text))
        elif language == "sh":
            printed = ""
            for program, *words in map(shlex.split, cut_short(text).splitlines()):
                assert program == "ne-mpi"
                printed += "".join(cli(*words))
        elif language == "text":
            shown = {wording(line) for line in text.splitlines() if line != "..."}
            assert shown <= {wording(line) for line in printed.splitlines()}, printed
        else:
            assert language == "python"
            with redirect_stdout(from_python):
                exec(text, {})
    return from_python.getvalue()


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_tutorial_runs_and_prints_what_it_shows(cli):
    by_hand = float(follow(TUTORIAL, cli))
    assert by_hand == approx(ne_mpi.analyze("runs/study")["Q2"].value)
    for figure in DOCS.glob("figures/tutorial_*.png"):
        assert Path("report", figure.name.replace("tutorial", "run01_study")).is_file()
    assert Path("fits/continuum_t0sq_chi.tex").is_file()


@pytest.mark.parametrize("shipped", ["configs/study.yaml", "jobs/su3_continuum.yaml"])
def test_the_configs_of_the_tutorial_are_the_shipped_ones(shipped):
    shown = [yaml.safe_load(text) for language, text in blocks(TUTORIAL) if language == "yaml"]
    assert yaml.safe_load((ROOT / shipped).read_text()) in shown


@pytest.fixture
def short_demo():
    """The shipped config where the snippets look for it, with little work in each evolution."""
    keys = yaml.safe_load((ROOT / "configs/demo.yaml").read_text())
    keys |= {"N": 4, "L": 12, "L_d": 1, "n_ev": 100, "n_step": 5, "n_relax": 5, "n_therm": 50}
    Path("configs").mkdir()
    Path("configs/demo.yaml").write_text(yaml.safe_dump(keys))


def run_snippets(page):
    fenced = blocks((DOCS / page).read_text())
    snippets = [text for language, text in fenced if language == "python"]
    assert snippets
    for text in snippets:
        exec(text, {})


def test_the_snippet_of_the_api_prints_a_result(short_demo, capsys):
    run_snippets("api.md")
    chi = ne_mpi.analyze("runs/notebook")["chi"]
    assert [float(word) for word in capsys.readouterr().out.split()] == [chi.value, chi.error]


def test_the_snippet_of_the_analysis_prints_a_value_with_its_error(short_demo, capsys):
    ne_mpi.run("configs/demo.yaml", workers=1)
    run_snippets("analysis.md")
    assert re.fullmatch(r"[\d.]+\([\d.]+\)\n", capsys.readouterr().out)


@pytest.mark.slow
def test_the_snippet_of_measuring_writes_every_saved_field(capsys):
    small = {"L": 4, "n_ev": 2, "n_therm": 2, "n_step": 2, "gradient_flow": 0, "chains": 1}
    ne_mpi.run(ROOT / "configs/su3.yaml", output="runs/saved", save=["configurations"], **small)
    capsys.readouterr()
    run_snippets("measuring.md")
    assert len(capsys.readouterr().out.splitlines()) == 2
    assert sorted(path.name for path in Path("smooth").iterdir()) == ["0-0.ildg", "0-1.ildg"]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.S | re.M)


def anchors(page):
    """Those that GitHub makes of the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name
)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
