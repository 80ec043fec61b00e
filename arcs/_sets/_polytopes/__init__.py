"""Polytopes that are known by their linear constraints."""
