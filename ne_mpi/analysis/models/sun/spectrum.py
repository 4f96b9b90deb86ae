"""The masses of the torelon and of the lightest glueballs, and the string tension."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ne_mpi.analysis.correlators import EffectiveMasses, lightest_mass
from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Objection
from ne_mpi.analysis.results import Results
from ne_mpi.models.sun.theory import GaugeTheory

COLUMNS = {
    "torelon_mass": "torelon",
    "m_0pp": "glueball_A1pp",
    "m_Epp": "glueball_Epp",
    "m_T2pp": "glueball_T2pp",
    "m_0mp": "glueball_A1mp",
}
OF_TORELON = ("torelon_mass", "torelon_sigma", "sigma")
GLUEBALLS = ("m_0pp", "m_2pp", "m_Epp", "m_T2pp", "m_0mp")
_SHORTEST_SIDE = 2.4
"""In units of 1 / √σ, or 1.1 fm. Toward the deconfining 1.55, the string's formula fails."""
_NO_PLATEAU = "The effective mass is lost in noise before it has a plateau."


@lru_cache(maxsize=1)
def _plateaus(ensemble: Ensemble) -> dict[str, EffectiveMasses]:
    columns = {name: ensemble.common_column(column) for name, column in COLUMNS.items()}
    return {name: lightest_mass(ensemble, own) for name, own in columns.items() if own is not None}


def string_tension(energy: Any, side: int) -> Any:
    """Solve E = σL √(1 - 2π / 3σL²), the ground state of a free string around the side L."""
    return (math.pi / 3 + np.sqrt(math.pi**2 / 9 + (energy * side) ** 2)) / side**2


def derive(ensemble: Ensemble) -> dict[str, Any]:
    """The five states of spin 2 fall into E, which has two, and T2, which has three."""
    masses = {name: own.mass for name, own in _plateaus(ensemble).items() if own.mass is not None}
    if "torelon_mass" in masses:
        side = min(ensemble.setup.theory.shape[1:])
        masses["torelon_sigma"] = string_tension(masses["torelon_mass"], side)
    if states := {name: n for name, n in (("m_Epp", 2), ("m_T2pp", 3)) if name in masses}:
        masses["m_2pp"] = sum(n * masses[name] for name, n in states.items()) / sum(states.values())
    return masses


def annotate(results: Results, ensemble: Ensemble) -> None:
    if plateaus := _plateaus(ensemble):
        results.details["effective_masses"] = {
            name: [
                {"t": t, "is_plateau": t == own.t} | ensemble.estimate(mass)._asdict()
                for t, mass in enumerate(own.effective)
            ]
            for name, own in plateaus.items()
        }


def objections(results: Results, ensemble: Ensemble) -> Iterator[Objection]:
    if not (plateaus := _plateaus(ensemble)):
        return
    theory = ensemble.setup.section(GaugeTheory)
    everything = (*OF_TORELON, *GLUEBALLS)
    if theory.is_open or any(theory.twist):
        cause = "An open boundary" if theory.is_open else "A twist"
        reason = f"{cause} spoils the symmetries that the masses rest on. Use a periodic lattice."
        yield Objection((*everything, "effective_masses"), reason)
    if theory.theta:
        yield Objection(["m_0mp"], "At θ ≠ 0 the pseudoscalar mixes with the lighter scalar.")
    yield from _of_the_box(results, plateaus["torelon_mass"], theory)
    missing = [name for name in everything if name not in results]
    yield Objection(missing, f"{_NO_PLATEAU} {ensemble.samples[0].more_rows}.")


def _of_the_box(
    results: Results, torelon: EffectiveMasses, theory: GaugeTheory
) -> Iterator[Objection]:
    """A torelon that noise hides is heavy. Any other has at most its last clear effective mass."""
    if not torelon.effective:
        return
    energy = float(torelon.effective[-1] if torelon.mass is None else torelon.mass)
    sigma = string_tension(energy, min(theory.shape[1:]))
    if min(theory.shape) * math.sqrt(sigma) < _SHORTEST_SIDE:
        yield Objection(
            (*OF_TORELON, *GLUEBALLS),
            f"The box is too small or too hot: masses need sides of {_SHORTEST_SIDE} / √σ or more. "
            "Use a larger lattice.",
        )
    # Two torelons that run opposite ways have the quantum numbers of A1 and of E.
    for name, spoiled in (("m_0pp", ["m_0pp"]), ("m_Epp", ["m_Epp", "m_2pp"])):
        if name in results and results[name].value > 2 * energy:
            reason = "A pair of torelons is lighter than this glueball. Use a larger lattice."
            yield Objection(spoiled, reason)
