"""Encounters that Conjunction Data Messages describe."""
