"""A module for each format. Its ``READER`` is an entry point in ``ruby_bluesky.readers``."""
