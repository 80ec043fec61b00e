"""The imputer: matrix completion as a transformer, with its scaling and its choice of radius."""
