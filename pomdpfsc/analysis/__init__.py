"""Graphs, values, gradients and fully observable solutions. Nothing here is yet a proof."""
