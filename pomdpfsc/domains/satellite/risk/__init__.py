"""The chance that an arc meets an object or leaves its tube."""
