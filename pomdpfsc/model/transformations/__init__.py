"""From one model, specification or controller to another."""
