"""How a spacecraft with errors is steered, what that costs, and the exported autopilot."""
