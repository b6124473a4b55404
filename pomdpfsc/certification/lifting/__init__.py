"""Bounds for parametric models, by letting each choice pick its own parameter values."""
