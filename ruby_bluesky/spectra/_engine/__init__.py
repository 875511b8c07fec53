"""What the fits of ruby, of single lines and of the anvil's edge have in common.

A spectrum is surveyed once (`survey`). Each guess at the gauge's light is fitted in a window
(`window`, `refinement`, `solver`), which makes a `candidate`. Named `rules` judge the candidates,
strongest first. `line_rules` holds those that apply to the line of any gauge.
"""
