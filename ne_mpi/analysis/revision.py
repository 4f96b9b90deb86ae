"""Columns that only the whole run determines, and which therefore are not stored.

A model that has some defines `revise` and `revise_one` in its revision.py.
"""

from dataclasses import replace

from ne_mpi.config import catalog
from ne_mpi.config.setup import Setup
from ne_mpi.records import Columns
from ne_mpi.storage.folder import StoredRun


def revised(run: StoredRun) -> StoredRun:
    own = catalog.file_of_model(run.setup.theory.model, "revision")
    changes = own.revise(run.setup, run.columns) if own and run.done else {}
    return replace(run, columns=run.columns | changes)


def revised_one(setup: Setup, values: dict[str, float], run: Columns | None) -> dict[str, float]:
    """The same for the values of one field, given the columns of its run if there is one."""
    own = catalog.file_of_model(setup.theory.model, "revision")
    return values | (own.revise_one(setup, values, run) if own else {})
