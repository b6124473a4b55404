"""The search for a controller of a POMDP."""
