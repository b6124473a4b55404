"""What a result is: its typed record, its JSON, its folder and its wording."""
