"""The variance of totals and of refits under a design. It knows no model. Needs only NumPy."""
