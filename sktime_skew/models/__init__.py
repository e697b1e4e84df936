"""The models: a spec and arrays in, laws and small records out."""
