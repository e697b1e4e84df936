"""What fitting returns: one model, a hurdle, or an ensemble. Each has the spec that makes it."""
