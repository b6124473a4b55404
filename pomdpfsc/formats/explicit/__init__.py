"""A model as a file lists it, and its conversion to ours."""
