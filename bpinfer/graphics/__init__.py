"""The pictures behind the ``plot`` methods. Each function returns a Figure."""

from bpinfer.graphics.diagnostics import plot_diagnostics
from bpinfer.graphics.fit import plot_fit
from bpinfer.graphics.forecast import plot_forecast
from bpinfer.graphics.profile import plot_profile
from bpinfer.graphics.qprocess import plot_q_process
from bpinfer.graphics.risk import plot_risk

__all__ = [
    "plot_diagnostics",
    "plot_fit",
    "plot_forecast",
    "plot_profile",
    "plot_q_process",
    "plot_risk",
]
