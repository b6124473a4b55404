"""The steps from a problem to a result: search, certify, fall back, store and reopen."""
