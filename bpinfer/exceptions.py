"""The errors and warnings of the package."""


class DataError(ValueError):
    """Counts or a file that cannot be used; the message says where and why.

    Examples
    --------
    >>> import bpinfer as bp
    >>> try:
    ...     bp.Census([4, -1, 3])
    ... except bp.DataError as error:
    ...     print(error)
    The count at 1 is negative: -1. ...
    """


class NumericalError(ArithmeticError):
    """A quantity that cannot be computed accurately in the memory allowed.

    Examples
    --------
    >>> import bpinfer as bp
    >>> try:
    ...     bp.Process(bp.Ricker(r=1.5, K=1e11), "poisson").q_process()
    ... except bp.NumericalError as error:
    ...     print(error)
    This process ranges over too many sizes ...
    """


class BPInferWarning(UserWarning):
    """The base of every warning that the package gives.

    Examples
    --------
    >>> import bpinfer as bp
    >>> issubclass(bp.ConvergenceWarning, bp.BPInferWarning)
    True
    """


class ConvergenceWarning(BPInferWarning):
    """An iteration stopped before it met its tolerance.

    Examples
    --------
    >>> import warnings
    >>> import bpinfer as bp
    >>> with warnings.catch_warnings(action="error", category=bp.ConvergenceWarning):
    ...     result = bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()
    """
