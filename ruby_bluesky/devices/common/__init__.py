"""Helpers for ophyd and Bluesky that any device may use."""
