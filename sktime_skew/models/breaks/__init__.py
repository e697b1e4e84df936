"""Spikes, episodes and shifts: how they are found, and how they change the data that a model sees."""
