"""Corrections to stored runs. They lie beside the journals, which never change.

``runs/_pipeline.py`` applies them, and every reader of pressures goes through it.
"""

from ruby_bluesky.runs.amendments._amended import (
    Amended as Amended,
    amended as amended,
    recorded_sample as recorded_sample,
)
from ruby_bluesky.runs.amendments._records import Amendment as Amendment
