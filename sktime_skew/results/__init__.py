"""What an analyst asks of a fit: summaries, effects, explanations, anomalies and totals."""
