"""Calls of f on the small problems of CUTEst, beside SciPy and NLopt. See docs/measurements.md."""
