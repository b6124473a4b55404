"""What a user writes: the keys of a mission, its times and its hidden truths."""
