"""Constrained problems that people bring, each beside its specialist."""
