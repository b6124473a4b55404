"""Values and expected visits of Markov chains."""
