"""What is shown to users, as plain data: figures, text, tables and pictures."""
