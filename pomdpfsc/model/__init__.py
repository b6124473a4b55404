"""The immutable values that pass between the stages, and transformations of them."""
