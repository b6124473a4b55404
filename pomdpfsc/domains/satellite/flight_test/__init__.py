"""`simulate --fly`: the exported autopilot, in physics that the model only approximates.

This is a check on the compiler, so it reads the scenario and shares none of the compiler's code.
"""
