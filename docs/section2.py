"""Draws section2.png beside this file: Section 2 of the paper, with 0 on the right of its first row."""

from pathlib import Path

import matplotlib.pyplot as plt

import polyrobust as pr

x1, x2 = pr.Variable("x1", 0, 8), pr.Variable("x2", 0, 8)
problem = pr.Problem(
    minimize=x1**2 + x2**2,
    subject_to={"hyperbola": (x1 + 3) * (4 * x2 + 2) <= 75, "cubic": (x1 - 3) ** 3 + 4 * (x2 - 3) >= 0},
)
figure, ax = plt.subplots(figsize=(7.2, 4.2), layout="constrained")
pr.plot_search(problem, ax=ax, method="monotonic").set_ylim(0, 5)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
