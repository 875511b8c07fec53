import re
from pathlib import Path

import msgpack
import msgpack_numpy
import pytest

from ruby_bluesky.runs import find_runs, open_run, replay
from tests.runs.recording import ON_MAO_GPA, TRUE_GPA, beamtime, events

STORE = Path(__file__).parent / "format1"


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize(("scale", "true_gpa"), [("ruby2020", TRUE_GPA), ("mao1986", ON_MAO_GPA)])
def test_a_stored_run_of_format_1_replays(scale, true_gpa, refit):
    table = replay(open_run(STORE), scale, refit=refit)
    assert list(table["pressure_gpa"][:2]) == pytest.approx(true_gpa[:2], abs=0.02)
    assert list(table["temperature_k"]) == [350] * 3
    assert list(table["flags"]) == ["", "", "no_line"]


def test_it_is_found_and_needs_only_msgpack():
    (run,) = find_runs(STORE, sample="Au", min_pressure_gpa=14)
    with run.path.open("rb") as file:
        documents = list(msgpack.Unpacker(file, object_hook=msgpack_numpy.decode))
    assert documents[0][1]["ruby"]["format"] == 1
    assert [event["data"]["ruby_ok"] for event in events(documents)] == [True, True, False]


def test_the_manual_names_every_key_of_a_new_run():
    page = (Path(__file__).parents[2] / "docs/reference/format.md").read_text("utf-8")
    run = beamtime().scan
    data = events(run)[0]["data"] | events(run, "ruby")[0]["data"]
    keys = {key.removeprefix("ruby_") for key in data if key.startswith("ruby_")}
    keys |= run[0][1]["ruby"]["gauges"]["ruby"].keys()
    assert keys - set(re.findall(r"`(\w+)`", page)) == set()
