"""What markers and volumes say, in a run or in a table: scales and equations of state."""
