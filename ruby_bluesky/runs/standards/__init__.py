"""What a run's markers and volumes say: cross-checks, scales and equations of state."""
