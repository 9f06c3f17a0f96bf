"""What a fit rests on: its variables' values, its weights, and the rows behind each estimate."""
