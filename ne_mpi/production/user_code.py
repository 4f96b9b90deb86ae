"""A trial of a user's model and observables, so that a slip shows before the run and not after."""

import traceback
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from ne_mpi.config.building import build_model, import_named, settings_for_users
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError, SettingError
from ne_mpi.lattice.protocol import WHOLE, Model
from ne_mpi.sampling.measuring import call_observable
from ne_mpi.sampling.schedules import region_updates


def try_user_code(setup: Setup) -> None:
    if setup.theory.is_built_in and not setup.measurement.observables:
        return
    rng = np.random.default_rng(0)
    with blaming_model(setup):
        model = build_model(setup)
        _try_model(model, setup, rng)
    try_observables(setup, model)


def try_observables(setup: Setup, model: Model | None = None) -> None:
    """Call each observable on a random field, which stands in for the smoothed one too."""
    if not setup.measurement.observables:
        return
    model = model or build_model(setup)
    field = model.start(True, np.random.default_rng(0))
    arrays = model.pack(field)
    for name in setup.measurement.observables:
        with _blaming("observables", name):
            observable = import_named("observables", name)
            value = call_observable(observable, settings_for_users(setup), arrays, arrays, field)
            is_numeric = np.asarray(value).dtype.kind in "biufc" and np.size(value) > 0
            _require(is_numeric, "it must return a number, real or complex, or an array of them")


def blaming_model(setup: Setup) -> AbstractContextManager[None]:
    return _blaming("model", setup.theory.model)


def _try_model(model: Model, setup: Setup, rng: np.random.Generator) -> None:
    field = model.unpack(model.pack(model.start(True, rng)))
    after = model.sweep(field, setup.theory.beta, region_updates([WHOLE], 1, 0.5), rng)
    _require(np.shape(after) == (2,), "sweep must return one number for each sweep")
    last = model.defect_action(field)
    agrees = np.isclose(after[-1], last, rtol=1e-4, atol=1e-6, equal_nan=True)
    _require(bool(agrees), "sweep must return what defect_action gives")
    if "action" in setup.method.needs:
        _require(_is_real(model.action(field)), "action must return one real number")
    if "sweep_back" in setup.method.needs and (sweep_back := getattr(model, "sweep_back", None)):
        after = sweep_back(field, setup.theory.beta, region_updates([WHOLE], 1, 1.0), rng)
        _require(np.shape(after) == (2,), "sweep_back must return one number for each sweep")
    if "translate" in setup.method.needs:
        field = model.translate(field, rng)
    found = model.measure(field)
    for name in ("energy", "Q"):
        _require(_is_real(found.get(name)), f"measure must give one real number as {name}")


def _is_real(value: object) -> bool:
    array = np.asarray(value)
    return array.ndim == 0 and array.dtype.kind in "biuf"


def _require(condition: bool, rule: str) -> None:
    if not condition:
        raise TypeError(rule)


@contextmanager
def _blaming(key: str, name: str) -> Iterator[None]:
    """Turn an error in a user's code into bad input, with the line where it arose."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = "" if frame.filename == __file__ else f" at {frame.filename}:{frame.lineno}"
        cause = f"{type(error).__name__}{place}: {error}"
        raise SettingError(key, f"{name} fails its trial ({cause}). See docs/models.md.") from error
