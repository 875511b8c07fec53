"""No input gives a traceback, steers the terminal, or takes long to refuse."""

import pytest

NAME = "\x1b[2J\x9b\u202e\rbad"
MARKER = ("marker", "--material", "Au", "--xray-wavelength", "0.4")


@pytest.mark.parametrize(
    "call",
    [
        ("fit", f"{NAME}.txt"),
        ("fit", f"{NAME}.txt", "--json"),
        ("eos", f"{NAME}.txt"),
        (*MARKER, f"{NAME}.txt", "--out", f"{NAME}.csv"),
        ("scales", NAME),
        ("fit", f"--{NAME}"),
    ],
)
def test_no_name_steers_the_terminal(cli, tmp_path, call):
    (tmp_path / f"{NAME}.txt").write_text("no table\n")
    status, out, err = cli(*call)
    assert status in (1, 2)
    assert "bad" in out + err
    assert not set(out + err) & set("\x1b\x9b\u202e\r")


@pytest.mark.parametrize(
    "call",
    [
        ("fit", "big.json"),
        ("eos", "big.json"),
        (*MARKER, "big.json"),
        (*MARKER, "big.json", "--poni", "big.json"),
        ("pressure", "700", "--scale", "big.json"),
        ("check", "big.json"),
    ],
)
def test_each_reader_states_its_limit(cli, tmp_path, call):
    with (tmp_path / "big.json").open("wb") as file:
        file.truncate(300_000_000)  # sparse
    status, _, err = cli(*call)
    assert status in (1, 2)
    assert "has 300 MB, and the limit" in err
