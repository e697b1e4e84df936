"""The sktime classes: arguments, tags and labels. No numerics."""
