"""Balance measures and estimators."""
