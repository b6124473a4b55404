"""How a problem becomes a result, and the result's types, JSON, folder and wording."""
