"""Numba kernels and the pipeline that drives them. No I/O, no clock, no threads."""
