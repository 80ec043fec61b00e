"""Cross-validation: the levels to try, the folds that score them, and the choice among them."""
