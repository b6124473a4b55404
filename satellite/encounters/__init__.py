"""The probability that two objects on uncertain orbits collide."""
