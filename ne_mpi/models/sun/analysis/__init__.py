"""What SU(N) adds to the results. Each file gives `Obs` by name, and notes on them."""

from collections.abc import Mapping, Sequence
from typing import Any

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Analysis, Scale
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample
from ne_mpi.config.setup import Setup
from ne_mpi.models.sun.analysis import charge, potential, ratios, scales, slices


def _derive(ensemble: Ensemble, setup: Setup, known: Mapping[str, Any]) -> dict[str, Any]:
    found = slices.derive(ensemble, setup)
    found |= scales.derive(ensemble, setup)
    found |= potential.derive(ensemble, setup)
    if setup.theory.is_open:  # No loop winds around an open time.
        found |= dict.fromkeys(("polyakov", "polyakov_im", "polyakov_abs"))
    return found | ratios.derive({**known, **found})


def _annotate(results: Results, samples: Sequence[Sample]) -> None:
    ensemble = Ensemble(samples)
    setup = samples[0].setup
    charge.annotate_rounding(results, samples)
    for annotate in (charge.annotate, scales.annotate, slices.annotate, potential.annotate):
        annotate(results, ensemble, setup)


_POLYAKOV = [f"polyakov_{mu}{part}" for mu in (1, 2, 3) for part in ("", "_im")]

ANALYSIS = Analysis(
    labels={
        "Q2_t0": "⟨Q_clover²⟩ at t0",
        "alpha": "α of Q",
        "chi_distance": "χ is summed to the distance",
        "chi_prime": "χ'",
        "string_tension": "a²σ",
        **{name: ratio.label for name, ratio in ratios.RATIOS.items()},
    },
    json_only=(
        *("polyakov_im", *_POLYAKOV, "plaquette_s", "plaquette_t"),
        *("Q_clover", "Q_bare", "Q2_middle"),
        *(name for name in ratios.RATIOS if name != "t0sq_chi"),
    ),
    derive=_derive,
    annotate=_annotate,
    scale=Scale(
        name="t0",
        dimension=2,
        length="√t0",
        length_formula=r"\sqrt{t_0}",
        squared_spacing=("1/t0", "a^2/t_0"),
        usual_quantity="t0sq_chi",
        remedy="Run or measure it with a gradient_flow that goes beyond t0, or leave it out.",
        others=("w0",),
    ),
    dimensionless={name: ratio.formula for name, ratio in ratios.RATIOS.items()}
    | {"Q2_t0": r"\langle Q^2(t_0) \rangle"},
    is_even_in_N=True,
)
