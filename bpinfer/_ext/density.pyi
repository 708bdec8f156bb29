from bpinfer._checks import Floats
from bpinfer._ext.dynamics import Dynamics

def sum_log_pmf(
    dynamics: Dynamics, sizes: Floats, counts: Floats, repeats: Floats
) -> float: ...
def log_pmf_table(dynamics: Dynamics, sizes: Floats, counts: Floats) -> Floats: ...
