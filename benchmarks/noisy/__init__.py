"""Noisy functions beside CMA-ES, and small budgets in many variables beside SPSA."""
