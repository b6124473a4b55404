"""YAML with source positions, and the building blocks of its schemas."""
