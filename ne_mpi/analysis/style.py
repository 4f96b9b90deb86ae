"""The look of all figures: one column wide, and legible to colour-blind readers and in grey."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.sample import Sample

# Okabe and Ito's palette without its yellow. 7 colours and 6 markers give 42 pairs.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<"
_CHAINS_SHOWN, _POINTS_SHOWN = 4, 2000
SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,
    "savefig.dpi": 130,
}


@dataclass
class Plot:
    name: str
    caption: str
    figure: Figure


def own_style() -> AbstractContextManager[None]:
    """matplotlib's defaults and our settings, whatever the user's are."""
    return matplotlib.style.context(["default", SETTINGS])


def new_plot(name: str, caption: str, x_label: str, y_label: str) -> tuple[Plot, Any]:
    figure = Figure(figsize=(4.6, 3.5), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    return Plot(name, caption, figure), axes


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def draw_points(
    axes: Any,
    x: Sequence[Estimate | float],
    y: Sequence[Estimate],
    number: int = 0,
    label: str = "",
) -> None:
    xs = [point if isinstance(point, Estimate) else Estimate(point, 0) for point in x]
    x_errors = [point.error or 0 for point in xs]
    axes.errorbar(
        [point.value for point in xs],
        [point.value for point in y],
        xerr=x_errors if any(x_errors) else None,
        yerr=[point.error or 0 for point in y],
        fmt=_MARKERS[number % len(_MARKERS)],
        color=colour(number),
        markerfacecolor="white",
        markersize=4.5,
        capsize=2,
        linewidth=1,
        label=label,
    )


def history(sample: Sample, name: str, symbol: str = "", words: str = "") -> Plot:
    """A raw column along the chains. It is shown whatever the verdict is."""
    columns = sample.columns
    chains, lengths = np.unique(columns["chain"], return_counts=True)
    caption = f"History of {words or name}" + (", unweighted." if sample.is_weighted else ".")
    if len(chains) > _CHAINS_SHOWN:
        caption += f" The first {_CHAINS_SHOWN} of {len(chains)} chains are shown."
    stride = -(-lengths.max() // _POINTS_SHOWN)
    row = "evolution" if sample.setup.method.has_work else "measurement"
    if stride > 1:
        caption += f" One {row} in {stride} is shown."
    plot, axes = new_plot(f"history_{name}", caption, row, f"${symbol or name}$")
    for number, chain in enumerate(chains[:_CHAINS_SHOWN]):
        x, y = (columns[key][columns["chain"] == chain][::stride] for key in ("index", name))
        label = f"chain {chain}" if len(chains) > 1 else ""
        axes.plot(x, y, color=colour(number), linewidth=0.5, alpha=0.8, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if name == "Q":
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    add_legend(axes)
    return plot


def add_legend(axes: Any) -> None:
    """Above the axes, where it can hide no point."""
    handles, labels = axes.get_legend_handles_labels()
    if labels:
        columns = max(1, min(3, 62 // (max(map(_printed_length, labels)) + 6)))
        axes.figure.legend(
            handles, labels, loc="outside upper center", ncols=columns, columnspacing=1
        )
        axes.figure.set_figheight(3.4 + 0.17 * -(-len(labels) // columns))


def _printed_length(label: str) -> int:
    return len(label.replace(r"\mathrm", "").translate(str.maketrans("", "", "$_{}\\")))
