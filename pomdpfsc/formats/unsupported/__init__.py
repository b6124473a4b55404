"""Inputs that pomdpfsc knows and does not support, so that a refusal can name them."""
