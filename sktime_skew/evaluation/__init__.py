"""Backtests of any sktime forecaster, and their scores."""
