"""What every plot method takes, whatever it draws."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def sized(plot: Method) -> Method:
    """Let a method that returns a Figure take ``figsize``, in inches."""
    signature = inspect.signature(plot)
    extra = inspect.Parameter("figsize", inspect.Parameter.KEYWORD_ONLY, default=None)

    @wraps(plot)
    def resized(
        *args: Any, figsize: tuple[float, float] | None = None, **options: Any
    ) -> Any:
        figure = plot(*args, **options)
        if figsize is not None:
            figure.set_size_inches(figsize)
        return figure

    parameters = sorted([*signature.parameters.values(), extra], key=lambda x: x.kind)
    resized.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return cast(Method, resized)
