"""Properties in PRISM's syntax."""
