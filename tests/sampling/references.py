"""Runs made with the authors' program, as (config, values with their errors)."""

_CHAIN = {"n_therm": 300, "n_relax": 10, "chains": 2, "hierarchy": []}
A = (
    _CHAIN | {"method": "periodic", "N": 4, "beta": 0.9, "L": 24, "n_relax": 5},
    {"energy": (0.61533, 1e-4), "Q2": (0.6714, 0.0081), "G0": (40.08, 0.27), "xi": (5.686, 0.045)},
)
B = (
    _CHAIN | {"N": 10, "beta": 0.7, "L": 16, "L_d": 4, "n_step": 100},
    {"energy": (0.74909, 2e-4), "G0": (26.30, 0.16), "xi": (4.215, 0.029)}
    | {"delta_F": (-30.793, 0.008)},
)
B_Q2 = (0.0503, 0.003)
"""Charges are rare in B, so that only a run with a bias finds this precisely enough to compare."""
C = (
    {"N": 21, "beta": 0.7, "L": 24, "L_d": 6, "n_step": 250, "n_therm": 300, "n_relax": 20},
    {"energy": (0.72926, 3.7e-4), "delta_F": (-103.102, 0.047)},
)
D = (
    _CHAIN | {"N": 10, "beta": 0.7, "L": 32, "L_d": 5, "n_step": 100},
    {"energy": (0.75716, 1.8e-4), "Q2": (1.171, 0.039), "G0": (23.27, 0.43), "xi": (3.87, 0.12)}
    | {"delta_F": (-37.426, 0.016)},
)
E = (
    A[0] | {"theta": 2},
    {"energy": (0.61891, 1.3e-4), "Q2": (1.635, 0.022), "G0": (36.56, 0.31), "xi": (5.199, 0.052)}
    | {"Q": (0.8292, 0.0088)},
)


def periodic(values):
    """Without ΔF, which depends on the prior."""
    return {name: value for name, value in values.items() if name != "delta_F"}
