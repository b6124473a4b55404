"""The search among beliefs: alpha-vectors from trials, and controllers from alpha-vectors."""
