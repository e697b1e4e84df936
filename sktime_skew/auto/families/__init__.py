"""The families of models that compete. Each is one file."""
