"""What fitting returns: one model, a hurdle, or a mixture. Each has the spec that makes it."""
