"""Monte Carlo simulation on the POMDP itself, and the Gymnasium environment."""
