"""The methods, and the searches over starts and memory."""
