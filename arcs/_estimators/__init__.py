"""The scikit-learn estimators. Nothing is imported here, so that `import arcs` stays quick."""
