"""Generalized linear models, as one kind of estimating equation. Needs only NumPy."""
