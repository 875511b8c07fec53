"""Open a run by its name, search for runs, and describe each in a row."""
