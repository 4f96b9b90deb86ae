"""Draw freezing.png, after these two runs.

ne-mpi configs/su6.yaml --set seed=7 --set n_ev=120
ne-mpi configs/su6.yaml --set seed=7 --set method=periodic --set n_relax=30 --set n_ev=100 \\
    --set output=runs/periodic_su6
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

import ne_mpi

RUNS = {"periodic_su6": ("periodic chain", "#D55E00"), "su6": ("simulated tempering", "#0072B2")}


def main() -> None:
    figure = Figure(figsize=(7.5, 2.2), layout="constrained")
    axes = figure.add_subplot(xlabel="cost after thermalisation (updates)", ylabel="$Q$")
    ends = []
    for order, (name, (label, colour)) in enumerate(RUNS.items()):
        run = ne_mpi.load(f"runs/{name}", discard=1)
        own = run["chain"] == 0
        cost = np.cumsum((run["visits"] + run["prior_visits"])[own] / (5 * run["volume"][own]))
        width = 2.0 - order
        axes.step(cost, run["Q"][own], color=colour, label=label, linewidth=width, zorder=3 - order)
        ends.append(cost[-1])
    axes.set_xlim(0, min(ends))
    axes.yaxis.set_major_locator(MultipleLocator(1))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)


main()
