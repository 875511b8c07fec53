import math
from datetime import datetime

import numpy as np
import pytest
from bluesky.plans import count
from matplotlib.image import imread

from ruby_bluesky.callbacks.live import LiveView
from ruby_bluesky.gauge import GaugeSettings, measure
from ruby_bluesky.plans import go_to_pressure, with_pressure
from ruby_bluesky.views.live import LiveFigure


@pytest.fixture(autouse=True)
def _patience(monkeypatch):
    """The view's process has a low priority, and may get little of a busy computer."""
    monkeypatch.setattr("ruby_bluesky.callbacks.live._CLOSE_S", 600)


def texts_of(view):
    return [text.get_text() for axes in view.figure.axes for text in axes.texts]


def test_the_figure_shows_the_pressure_its_flags_and_the_target(ruby_spectrum, tmp_path):
    view = LiveFigure(tmp_path / "live.png")
    view.begin("$x^$ <b>")
    view.aim(13)
    spectrum = ruby_spectrum(12.5, brightness=1e6)
    view.add(datetime(2026, 3, 4, 23, 5, 6).timestamp(), spectrum, measure(spectrum))
    view.refresh()
    assert {"12.50 GPa", "read at 23:05:06 on 04 Mar", "assumed_lambda0"} <= set(texts_of(view))
    assert any("target 13 GPa" in text for text in texts_of(view))

    noise = ruby_spectrum(brightness=0)
    view.add(1.0, noise, measure(noise, GaugeSettings().changed(lambda0_nm=694.25)))
    view.refresh()
    assert {"no pressure", "no_line"} <= set(texts_of(view))
    assert not any("12.5" in text for text in texts_of(view))


def test_a_run_reaches_the_picture(bl, engine, docs, tmp_path):
    engine(go_to_pressure(bl.gauge, bl.membrane, 0.3))
    view = LiveView(tmp_path / "live.png")
    for name, doc in docs:  # all at once, so that it is drawn once
        view(name, doc)
    view.close()
    pixels = np.round(255 * imread(tmp_path / "live.png")[..., :3]).reshape(-1, 3)
    for colour in ((0x4C, 0x72, 0xB0), (0x2E, 0x8B, 0x57)):  # the readings and the target
        assert (pixels == colour).all(axis=1).sum() > 100


def test_with_no_screen_it_says_so_and_the_scan_goes_on(bl, engine, docs, capfd):
    view = LiveView()
    view.close()
    engine(with_pressure(count([bl.xrd], 2), bl.gauge), view)
    assert "No live view" in capfd.readouterr().err
    assert not any(map(math.isnan, docs.column("ruby_pressure_gpa")))
