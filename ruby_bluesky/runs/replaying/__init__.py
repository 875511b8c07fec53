"""Fit and convert a run's spectra again, and join them to its frames."""
