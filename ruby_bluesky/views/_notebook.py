"""Let Jupyter show a figure that was made without pyplot."""

import io

from matplotlib.figure import Figure


class _NotebookFigure(Figure):
    """Jupyter draws a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


def new_figure(width_inches: float, height_inches: float) -> Figure:
    """Give an empty figure that lays itself out."""
    return _NotebookFigure(figsize=(width_inches, height_inches), layout="constrained")
