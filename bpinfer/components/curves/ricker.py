"""The Ricker curve."""

from bpinfer._ext.dynamics import Curve
from bpinfer.components.curves.log_linear import LogLinearCurve


class Ricker(LogLinearCurve):
    """The Ricker curve, m(z) = r ** (1 - z / K) = r exp(-c z).

    Parameters
    ----------
    r : float
        Mean offspring of an individual in an empty habitat.
    K : float
        Carrying capacity; ``inf`` for none.
    crowding : float
        The coefficient c, in place of K. A curve with r < 1 has no K.

    Examples
    --------
    >>> import bpinfer as bp
    >>> round(bp.Ricker(r=1.2, K=30)(8), 4)
    1.1431
    """

    _title, _kind = "Ricker", Curve.EXPONENTIAL
