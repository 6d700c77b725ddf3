"""Parts for two rigid, bright sprites that bounce around a dark frame, as in Moving MNIST."""
