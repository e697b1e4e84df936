"""A pipeline whose distributions are right: how each kind of transformer moves a forecast."""
