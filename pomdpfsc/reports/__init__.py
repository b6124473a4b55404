"""Plots as data, their two renderers, and the HTML report."""
