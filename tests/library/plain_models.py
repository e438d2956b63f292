"""Models written as a user would write them, for several test files."""

import math

import numpy as np

import splitlib as sl


def zero(x):
    return 0.0, 0.0


def stay(x, t):
    return x


def linear(A, Sigma):
    return sl.SemilinearSDE(A, Sigma, zero, stay)


def chain_nonlinearity(x, rate):
    return -rate * x[0] ** 3, 0.0, 0.0


def chain_flow(x, t, rate):
    return x[0] / math.sqrt(1 + 2 * rate * t * x[0] ** 2), x[1], x[2]


def chain(rate=1.0):
    """Three components in a row, with noise on the last alone."""
    A = [[-1, 1, 0], [0, -1, 1], [0, 0, -1]]
    return sl.SemilinearSDE(A, [[0], [0], [1]], chain_nonlinearity, chain_flow, args=(rate,))


def heat(d):
    """The heat equation's matrix. With noise at one end, C(Δ) is singular to rounding."""
    return np.eye(d, k=1) + np.eye(d, k=-1) - 2 * np.eye(d)
