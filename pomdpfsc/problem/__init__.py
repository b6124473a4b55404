"""From a file and properties to a Problem."""
