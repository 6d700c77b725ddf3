"""Parts for windowed layers: many slots at any resolution, on real footage."""
