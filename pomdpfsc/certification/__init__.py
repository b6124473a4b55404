"""Graph analysis, values and visit counts, bounds, and certification by Storm."""
