"""The pictures behind the ``plot`` methods, drawn from the tables handed over."""
