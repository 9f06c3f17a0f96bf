"""Which of a model's terms are made from which, and how to write it with less collinearity."""
