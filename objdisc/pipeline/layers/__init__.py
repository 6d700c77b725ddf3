"""Stage 5: masks, depth order, the predicted frame and the final background."""
