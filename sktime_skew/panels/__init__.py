"""Series with their fits, alone or in a panel, and the jobs that run on them."""
