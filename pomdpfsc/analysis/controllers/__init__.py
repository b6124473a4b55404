"""Values, visits and gradients of controllers."""
