"""Splitting schemes for semilinear SDEs with additive noise, and their Euler-type rivals."""

from splitlib.convergence import StrongErrors, strong_errors
from splitlib.linear import linear_step
from splitlib.models import Cubic, FitzHughNagumo
from splitlib.noise import BrownianPath
from splitlib.sde import SemilinearSDE, Truncation
from splitlib.simulation import Run, Solution, simulate, simulate_many

__all__ = [
    "BrownianPath",
    "Cubic",
    "FitzHughNagumo",
    "Run",
    "SemilinearSDE",
    "Solution",
    "StrongErrors",
    "Truncation",
    "linear_step",
    "simulate",
    "simulate_many",
    "strong_errors",
]
