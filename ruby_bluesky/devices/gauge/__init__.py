"""``RubyGauge`` and its parts: how it takes a spectrum, and what it keeps between runs."""
