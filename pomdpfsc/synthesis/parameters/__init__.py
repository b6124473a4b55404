"""The search for parameter values, which also serves unfolded POMDPs."""
