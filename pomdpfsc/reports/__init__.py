"""One HTML file that works offline, for a run or a study."""
