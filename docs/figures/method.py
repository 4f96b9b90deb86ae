"""Draw the pictures of method.md: `python docs/figures/method.py`.

evolution.png and wandering.png come from small runs, which take seconds. The other pictures
are sketches.
"""

import tempfile
from pathlib import Path

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import ne_mpi
from ne_mpi.config.building import build_model
from ne_mpi.config.campaign import load_configs
from ne_mpi.methods.stbc import STBC, Rungs, SimulatedTempering
from ne_mpi.sampling.bias import Bias

RED, BLUE, GREEN, GREY = "#D55E00", "#0072B2", "#009E73", "#BBBBBB"
L_D = 3
N_STEP = 25


def draw_lattice(axes: Axes, margin: int) -> None:
    """Direction 0 points up. The defect joins the rows -1 and 0, across the boundary."""
    rows = np.arange(-margin - 1, margin + 1)
    columns = np.arange(-margin, margin + L_D)
    axes.hlines(rows, columns[0] - 0.5, columns[-1] + 0.5, color=GREY, linewidth=0.8)
    axes.vlines(columns, rows[0] - 0.5, rows[-1] + 0.5, color=GREY, linewidth=0.8)
    axes.vlines(range(L_D), -1, 0, color=RED, linewidth=4)
    axes.plot(*np.meshgrid(columns, rows), "o", color="#555555", markersize=3)
    axes.set_aspect("equal")
    axes.set_axis_off()


def label_at_right(axes: Axes, text: str, point: tuple[float, float], colour: str) -> None:
    """The text stands beside the lattice, with a line to the point that it names."""
    axes.annotate(
        text,
        point,
        xytext=(1.03, point[1]),
        textcoords=("axes fraction", "data"),
        color=colour,
        verticalalignment="center",
        arrowprops={"arrowstyle": "-", "color": colour, "relpos": (0, 0.5)},
    )


def defect() -> Figure:
    figure = Figure(figsize=(7, 2.8), layout="constrained")
    axes = figure.add_subplot()
    draw_lattice(axes, margin=2)
    for row, name in ((1, "1"), (0, "0"), (-1, "L_0 - 1"), (-2, "L_0 - 2")):
        axes.text(-2.7, row, f"$x_0 = {name}$", ha="right", va="center")
    label_at_right(axes, f"the defect: L_d = {L_D} links,\nwhose terms have cβ", (2, -0.5), RED)
    label_at_right(axes, "all other terms of\nthe action have β", (4, 1.5), "#555555")
    return figure


def regions() -> Figure:
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = figure.add_subplot()
    draw_lattice(axes, margin=4)
    for margin, colour in ((3, BLUE), (1, GREEN), (0, "black")):
        width = 2 * margin + L_D - 0.4
        height = 2 * margin + 1.6
        corner = (-margin - 0.3, -margin - 1.3)
        axes.add_patch(Rectangle(corner, width, height, fill=False, color=colour, lw=2, zorder=3))
        text = f"margin {margin}: {2 * margin + 2} × {2 * margin + L_D} sites"
        label_at_right(axes, text, (corner[0] + width, margin - 0.5), colour)
    return figure


def evolution() -> Figure:
    point = {"model": "u1", "beta": 3, "L": 8, "L_d": 2, "n_step": N_STEP, "save": ["work"]}
    chain = {"n_therm": 100, "n_relax": 5, "n_ev": 400, "seed": 1}
    with tempfile.TemporaryDirectory() as folder:
        ne_mpi.run(point | chain, workers=1, output=folder)
        with h5py.File(min(Path(folder).glob("records/*.h5"))) as records:
            work = records["work"][:8]
        delta_F = ne_mpi.analyze(folder)["delta_F"].value

    figure = Figure(figsize=(7, 4), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(1, 2))
    steps = np.arange(N_STEP + 1)
    upper.step(steps, steps / N_STEP, color=RED)
    upper.set(ylabel="c", yticks=[0, 1], ylim=(-0.1, 1.1))
    upper.text(0, 0.4, "a snapshot\nof the prior")
    upper.text(N_STEP, 0.3, "periodic:\nmeasure here", ha="right")
    for own in work:
        lower.plot(steps, np.append(0, own), color=BLUE, linewidth=1, alpha=0.8)
    lower.axhline(delta_F, color="black", linestyle="--", linewidth=1)
    lower.text(0, delta_F + 0.1, r"$\Delta F = -\ln\,\langle e^{-W} \rangle$")
    lower.set(xlabel="step", ylabel="the work W so far")
    return figure


def move() -> Figure:
    figure = Figure(figsize=(7.5, 2.7), layout="constrained")
    axes = figure.add_subplot(xlabel="step", ylabel="c", xlim=(-8, 345), ylim=(0, 1.4))
    ends = [0, 100, 130, 230]
    axes.plot(ends, [1, 0.1, 0.1, 1], color=RED, linewidth=2)
    axes.axvspan(100, 130, color=GREY, alpha=0.3, linewidth=0)
    for middle, text in ((50, "open\nn_step"), (115, "hold\nn_hold"), (180, "close\nn_step")):
        axes.text(middle, 1.15, text, ha="center", va="center")
    axes.set_xticks(ends)
    axes.set_yticks([0.1, 1], ["c_prior", "1"])
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines["bottom"].set_bounds(0, ends[-1])
    axes.xaxis.set_label_coords(0.35, -0.14)
    for height, text, colour in (
        (1.2, "accept the new field,\nwith probability\nmin(1, exp(-W))", GREEN),
        (0.8, "or reject it, and\nkeep the old field", "#555555"),
    ):
        arrow = {"arrowstyle": "<-", "color": colour, "relpos": (0, 0.5)}
        axes.annotate(text, (232, 1), (258, height), color=colour, va="center", arrowprops=arrow)
    return figure


def wandering() -> Figure:
    point = {"N": 21, "beta": 0.6, "L": 48, "L_d": 8, "method": "stbc", "n_step": 45}
    chain = {"n_or": 1, "n_therm": 300, "n_relax": 1, "n_ev": 1, "seed": 1, "output": "unused"}
    setup = load_configs(point | chain)[0].setup
    model = build_model(setup)
    rng = np.random.default_rng(1)
    c: list[float] = []
    returns = []

    markov = SimulatedTempering(setup, model, Bias(model))
    state = markov.begin(model.start(True, rng))
    while markov.learn(state, rng):
        pass
    markov.advance(state, range(300), rng)
    ladder = Rungs(setup.section(STBC), markov.sweeps_per_update).c
    for step in range(1500):
        markov.walk(state, 1, rng)
        c.append(ladder[state.rung])
        if c[-1] == 1:
            state.field = model.translate(state.field, rng)
            returns.append((step, model.measure(markov.sample(markov.pack(state))[0])["Q"]))

    figure = Figure(figsize=(7, 3.2), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    steps, Q = np.transpose(returns)
    upper.plot(c, color=RED, linewidth=0.7)
    upper.plot(steps, np.ones(len(steps)), "o", color=BLUE, markersize=3)
    upper.set(ylabel="c", yticks=[0, 1])
    lower.plot(steps, Q, "o", color=BLUE, markersize=3)
    lower.set(xlabel="step", ylabel="Q", yticks=np.unique(Q.round()))
    return figure


def main() -> None:
    for draw in (defect, regions, evolution, move, wandering):
        path = Path(__file__).with_name(f"{draw.__name__}.png")
        draw().savefig(path, dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    main()
