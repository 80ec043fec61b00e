"""The race against other solvers on L1-constrained linear models; see docs/measurements.md."""
