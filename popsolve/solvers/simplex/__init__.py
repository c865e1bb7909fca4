"""Linear programs, by a simplex method that other kernels can call. Nothing that it answers is a bound until proved.

A node of the search changes coefficients and rows, and then needs about ten pivots. Through its Python interface,
HiGHS spends longer on taking up such changes than this method does on the whole node (docs/benchmarks.md).
"""
