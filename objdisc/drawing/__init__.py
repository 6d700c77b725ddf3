"""The paper's clips, digits, and the scenes that teach the networks."""
