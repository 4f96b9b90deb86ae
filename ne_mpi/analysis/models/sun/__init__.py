"""What SU(N) adds to the results. Each file gives its `Obs`, its details and its objections."""

from collections.abc import Iterator, Mapping
from typing import Any

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Analysis, Objection, Ratio, Scale
from ne_mpi.analysis.models.sun import (
    charge,
    figures,
    open_boundaries,
    phases,
    potential,
    scales,
    spectrum,
)
from ne_mpi.analysis.results import Results

_RATIOS = {
    "t0sq_chi": Ratio("t0²χ", r"t_0^2 \chi", {"t0": 2, "chi": 1}),
    "w0sq_over_t0": Ratio("w0²/t0", "w_0^2/t_0", {"w0": 2, "t0": -1}),
    "t0_over_r0sq": Ratio("t0/r0²", "t_0/r_0^2", {"t0": 1, "r0": -2}),
    "t0_sigma": Ratio("t0 σ", r"t_0 \sigma", {"t0": 1, "sigma": 1}),
    "r0sq_sigma": Ratio("r0²σ", r"r_0^2 \sigma", {"r0": 2, "string_tension": 1}),
    "r0_4_chi": Ratio("r0⁴χ", r"r_0^4 \chi", {"r0": 4, "chi": 1}),
    "chi_over_sigmasq": Ratio("χ/σ²", r"\chi/\sigma^2", {"chi": 1, "sigma": -2}),
}
_GLUEBALLS = {"m_0pp": ("0⁺⁺", "0^{++}"), "m_2pp": ("2⁺⁺", "2^{++}"), "m_0mp": ("0⁻⁺", "0^{-+}")}
for _name, (_label, _formula) in _GLUEBALLS.items():
    _RATIOS[f"{_name}_over_sqrt_sigma"] = Ratio(
        f"m({_label})/√σ", rf"m_{{{_formula}}}/\sqrt{{\sigma}}", {_name: 1, "sigma": -0.5}
    )
    _RATIOS[f"{_name}_sqrt_t0"] = Ratio(
        f"m({_label}) √t0", rf"m_{{{_formula}}} \sqrt{{t_0}}", {_name: 1, "t0": 0.5}
    )
_POLYAKOV = [f"polyakov_{mu}{part}" for mu in (1, 2, 3) for part in ("", "_im")]


def _derive(ensemble: Ensemble, known: Mapping[str, Any]) -> dict[str, Any]:
    found = open_boundaries.derive(ensemble) | scales.derive(ensemble) | potential.derive(ensemble)
    found |= spectrum.derive(ensemble) | phases.derive(ensemble, known)
    found["sigma"] = found.get("torelon_sigma" if "torelon" in ensemble.names else "string_tension")
    return found


def _annotate(results: Results, ensemble: Ensemble) -> None:
    for part in (charge, open_boundaries, potential, spectrum):
        part.annotate(results, ensemble)


def _objections(results: Results, ensemble: Ensemble) -> Iterator[Objection]:
    for part in (phases, open_boundaries, scales, potential, spectrum, charge):
        yield from part.objections(results, ensemble)


ANALYSIS = Analysis(
    labels={
        "Q2_t0": "⟨Q_clover²⟩ at t0",
        "alpha": "α of Q",
        "chi_distance": "χ is summed to the distance",
        "chi_prime": "χ'",
        "chi_over_T4": "χ/T⁴",
        "spacing": "spacing in fm",
        "string_tension": "a²σ of the potential",
        "torelon_mass": "aE of the torelon",
        "torelon_sigma": "a²σ of the torelon",
        **{name: f"a m({label})" for name, (label, _) in _GLUEBALLS.items()},
    },
    json_only=(
        *("polyakov_im", *_POLYAKOV, "plaquette_s", "plaquette_t", "Q_clover", "Q_bare"),
        *("chi_flow", "chi_cooling", "chi_by_distance", "Q_slices", "E_slices"),
        *("sigma", "m_Epp", "m_T2pp", "effective_masses"),
        *(name for name in _RATIOS if name != "t0sq_chi"),
    ),
    main_results=("t0", "t0sq_chi", "chi_over_T4", "torelon_sigma", "m_0pp"),
    of_the_algorithm=("alpha", "chi_distance"),
    derive=_derive,
    ratios=_RATIOS,
    annotate=_annotate,
    objections=_objections,
    sector_shifts=charge.sector_shifts,
    plots=figures.plots,
    scale=Scale(
        name="t0",
        dimension=2,
        length="√t0",
        length_formula=r"\sqrt{t_0}",
        squared_spacing=("1/t0", "a^2/t_0"),
        usual_quantity="t0sq_chi",
        large_side=6.8,
        remedy="Run or measure it with a gradient_flow that goes beyond t0, or leave it out.",
        others=("w0",),
    ),
    other_scales=(
        Scale(
            name="sigma",
            dimension=-2,
            length="σ^-½",
            length_formula=r"\sigma^{-1/2}",
            squared_spacing=("a²σ", r"a^2 \sigma"),
            usual_quantity="chi_over_sigmasq",
            large_side=2.6,
            remedy="Run or measure it with `spectrum: true` or wilson_loops, or leave it out.",
        ),
    ),
    pure_numbers={"Q2_t0": r"\langle Q^2(t_0) \rangle", "chi_over_T4": r"\chi/T^4"},
    is_even_in_N=True,
)
