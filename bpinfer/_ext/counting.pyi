from enum import IntFlag

from bpinfer._checks import Floats

class Counting(IntFlag):
    POISSON_COUNT = 0
    NEGATIVE_BINOMIAL_COUNT = 1
    LOGNORMAL_COUNT = 2
    BINOMIAL_COUNT = 3

def log_chances(
    law: Counting, count: float, share: float, cv: float, sizes: Floats
) -> Floats: ...
