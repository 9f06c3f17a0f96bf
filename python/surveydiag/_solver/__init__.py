"""Solving any estimating equation, with its variance and collinearity. Needs only NumPy."""
