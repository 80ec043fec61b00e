"""The objectives: linear models, matrix completion, and the user's own functions."""
