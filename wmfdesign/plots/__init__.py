"""Figures of a design run. Each function draws on `ax`, or on a new figure, and returns the axes."""

from wmfdesign.plots._circuit import plot_circuit
from wmfdesign.plots._diagnosis import plot_diagnosis
from wmfdesign.plots._filters import plot_alternatives, plot_before_after, plot_masks
from wmfdesign.plots._fronts import plot_convergence, plot_errors, plot_estimate, plot_front, plot_tradeoff
from wmfdesign.plots._objectives import plot_pairs, plot_parallel
from wmfdesign.plots._regions import plot_regions
from wmfdesign.plots._removed import plot_removed
from wmfdesign.plots._save import save_plots
from wmfdesign.plots._tuning import plot_residuals, plot_surface

__all__ = [
    "plot_alternatives",
    "plot_before_after",
    "plot_circuit",
    "plot_convergence",
    "plot_diagnosis",
    "plot_errors",
    "plot_estimate",
    "plot_front",
    "plot_masks",
    "plot_pairs",
    "plot_parallel",
    "plot_regions",
    "plot_removed",
    "plot_residuals",
    "plot_surface",
    "plot_tradeoff",
    "save_plots",
]
