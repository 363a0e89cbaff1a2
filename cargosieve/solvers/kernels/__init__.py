"""Compiling and caching the Numba kernels."""
