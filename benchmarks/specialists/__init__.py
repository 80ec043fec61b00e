"""The race against specialists in ridge, paths and cross-validation; see docs/measurements.md."""
