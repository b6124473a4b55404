"""Readers and writers of files: models, properties, controllers, and YAML with positions."""
