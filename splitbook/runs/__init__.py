"""Executing chapters: kernels, papermill, nbval and other seeds."""
