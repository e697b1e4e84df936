"""What linear models share: components, noises, and running the filter and smoother."""
