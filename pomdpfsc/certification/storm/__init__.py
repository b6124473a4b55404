"""What is asked of Storm, and its side of that, which runs in a worker process."""
