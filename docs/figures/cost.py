"""Draw cost.png from the table of SU(6) in performance.md: `python docs/figures/cost.py`."""

import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

COLOURS = {"The periodic chain": "#D55E00", "PTBC": "#009E73", "Simulated tempering": "#0072B2"}
HERE = Path(__file__).parent


def read_table() -> tuple[list[str], dict[str, list[str]]]:
    """The names of the lattices, and each method's cells."""
    text = (HERE.parent / "performance.md").read_text("utf-8")
    table = text[text.index("| SU(6): updates") :].partition("\n\n")[0]
    header, _, *rows = (
        [cell.strip() for cell in row.split("|")[1:-1]] for row in table.split("\n")
    )
    return header[2:], {row[0]: row[2:] for row in rows}  # The second column has the config.


def read_cost(cell: str) -> tuple[float, float]:
    """A value and its error. A cell without them gives NaN, which is not drawn."""
    found = re.match(r"\**(\d+)\((\d+)\)", cell)
    return (float(found[1]), float(found[2])) if found else (np.nan, np.nan)


def main() -> None:
    lattices, cells = read_table()
    # All have about the same physical size, so the spacing goes as 1 / L.
    spacings = [1 / int(re.findall(r"on (\d+)⁴", lattice)[0]) for lattice in lattices]
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.add_subplot(yscale="log", ylabel="updates for an independent $Q^2$")
    for method, colour in COLOURS.items():
        cost, error = np.array([read_cost(cell) for cell in cells[method]]).T
        axes.errorbar(spacings, cost, error, fmt="o-", capsize=3, color=colour, label=method)
    axes.set_xticks(spacings, lattices)
    axes.set(xlabel="lattice spacing, finer to the right", xmargin=0.25)
    axes.invert_xaxis()
    axes.set_yticks([30, 100, 300, 1000])
    axes.yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes.legend(frameon=False, loc="upper left")
    figure.savefig(HERE / "cost.png", dpi=110)


main()
