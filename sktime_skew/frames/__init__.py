"""pandas to arrays and back."""
