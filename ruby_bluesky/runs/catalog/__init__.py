"""Runs in databroker and Tiled: a journal folder's index, and a site's server."""
