"""The methods, the search over starts and memory, and the LP and QP back ends."""
