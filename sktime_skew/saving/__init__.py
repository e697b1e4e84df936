"""The saved form of a forecaster, and one reader for each older format."""
