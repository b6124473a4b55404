"""The PRISM language, as version 4.10 reads it, and its translation for Storm."""
