"""The automatic choice: candidates, their score and their weights. Arrays and specs only."""
