"""Corrections to stored runs. They lie beside the journals, which never change.

``runs/_pipeline.py`` applies them, and every reader of pressures goes through it.
"""

from ruby_bluesky.runs._amendments._amended import Amended, amended, recorded_sample
from ruby_bluesky.runs._amendments._records import Amendment

__all__ = ["Amended", "Amendment", "amended", "recorded_sample"]
