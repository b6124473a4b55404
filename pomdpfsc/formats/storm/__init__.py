"""PRISM, JANI and UMB models, which Storm builds in a worker process."""
