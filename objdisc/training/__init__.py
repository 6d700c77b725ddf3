"""The optimiser, the compiled step, the loop and stored runs."""
