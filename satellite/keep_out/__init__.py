"""Whether paths enter ellipsoids, and how likely that is if either is uncertain."""
