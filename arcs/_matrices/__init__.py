"""Matrices as the core takes them: whole, by their observed entries, or by their factors."""
