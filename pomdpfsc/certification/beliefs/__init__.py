"""Bounds from beliefs, which tighten with time."""
