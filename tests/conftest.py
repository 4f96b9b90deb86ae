import logging
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ne_mpi.threads import limit_threads_at_import

limit_threads_at_import()
pytest.register_assert_rewrite("tests.helpers")
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    """Also forget any batch job that the tests themselves run in."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        if name != "SLURM_CONF":
            monkeypatch.delenv(name)


@pytest.fixture(autouse=True)
def forget_user_modules(tmp_path, monkeypatch):
    """A model that one test imports, its own or the example, must not reach the next test."""
    folders = (str(tmp_path), str(Path(__file__).parents[1] / "docs"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    before = set(sys.modules)
    yield
    for name in sys.modules.keys() - before:
        if str(getattr(sys.modules[name], "__file__", "")).startswith(folders):
            del sys.modules[name]


@pytest.fixture(params=["short", pytest.param("full", marks=pytest.mark.validation)])
def length(request):
    """Picks one of two run lengths: for `make test`, and for `make validation`."""
    return lambda short, full: full if request.param == "full" else short


@pytest.fixture
def cli(capsys):
    """Call the command line in this process. Check its exit status, and return what it printed."""
    from ne_mpi.cli import main

    def call(*words, status=0):
        capsys.readouterr()
        returned = main([str(word) for word in words])
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return printed

    yield call
    logging.getLogger("ne_mpi").handlers = []


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Escape captured file names that are not UTF-8, as parallel workers cannot send them."""
    report = yield
    report.sections = [
        (title, text.encode(errors="backslashreplace").decode()) for title, text in report.sections
    ]
    return report
