"""Keep runs as journal files, and read them back whole."""
