"""The immutable values that pass between the stages, and transformations of them.

The values, in the order in which to read them: `transitions`, `pomdp`, `controller`,
`specification`, `parametric` and `trace`.

The transformations: `assembly` makes a POMDP, and `horizon` removes its discount or step bound.
`discounts` does so for several discounts at once.
`closed_loop` joins it with one controller, and `unfolding` with all of a size. `start_node` and
`transplant` adapt a controller.
"""
