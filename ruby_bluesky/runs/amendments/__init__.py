"""Corrections to stored runs. They lie beside the journals, which never change.

Every reader of pressures goes through ``replaying/_run_replay.py``, which applies them.
"""
