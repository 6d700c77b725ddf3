"""Three short videos with known answers, on which the manual's walk-throughs run."""
