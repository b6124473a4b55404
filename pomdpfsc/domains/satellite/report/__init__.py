"""The sections of a report that speak a mission planner's language."""
