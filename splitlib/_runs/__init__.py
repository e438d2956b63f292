"""Carrying out a simulation: plans, blocks of paths, threads and progress."""
