"""Splitting schemes for semilinear SDEs with additive noise, and their Euler-type rivals."""

from splitlib.assumptions import AssumptionReport, Finding, check_assumptions
from splitlib.bounds import LyapunovConstants, MomentBound, lyapunov_constants, moment_bound
from splitlib.convergence import StrongErrors, strong_errors
from splitlib.estimators import kernel_density, spectral_density
from splitlib.fitting import Fit, fit
from splitlib.flows import FlowCheck, check_flow
from splitlib.likelihood import log_likelihood, log_transition_density
from splitlib.linear import linear_step
from splitlib.models import Cubic, FitzHughNagumo
from splitlib.noise import BrownianPath
from splitlib.sde import SemilinearSDE, Truncation
from splitlib.simulation import Run, Solution, simulate, simulate_many
from splitlib.structure import (
    AssumptionError,
    covariance_rank,
    invariant_covariance,
    kalman_rank,
    log_norm,
)

__all__ = [
    "AssumptionError",
    "AssumptionReport",
    "BrownianPath",
    "Cubic",
    "Finding",
    "Fit",
    "FitzHughNagumo",
    "FlowCheck",
    "LyapunovConstants",
    "MomentBound",
    "Run",
    "SemilinearSDE",
    "Solution",
    "StrongErrors",
    "Truncation",
    "check_assumptions",
    "check_flow",
    "covariance_rank",
    "fit",
    "invariant_covariance",
    "kalman_rank",
    "kernel_density",
    "linear_step",
    "log_likelihood",
    "log_norm",
    "log_transition_density",
    "lyapunov_constants",
    "moment_bound",
    "simulate",
    "simulate_many",
    "spectral_density",
    "strong_errors",
]
