"""Parts that plug into the recurrence, and the weights that ship."""
