"""The Markov chain of a POMDP under a controller."""
