"""Finite sums: what batches save, and what each part of the default is worth."""
