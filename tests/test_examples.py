import io
import runpy
from pathlib import Path

import bpinfer as bp

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def test_reproduce_paper_draws_its_figures_and_finds_its_numbers(tmp_path, monkeypatch):
    folder = tmp_path / "not yet made"
    # What a redirected run has on Windows.
    output = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", output)
    monkeypatch.setattr("sys.argv", ["", str(folder), "--scale", "0.01"])
    monkeypatch.syspath_prepend(EXAMPLES)
    runpy.run_path(str(EXAMPLES / "reproduce_paper.py"), run_name="__main__")
    printed = output.buffer.getvalue().decode()
    for number in range(1, 8):
        assert (folder / f"paper_{number}.png").read_bytes().startswith(b"\x89PNG")
    lines = (line.split("|")[1:4] for line in printed.splitlines() if "|" in line)
    table = {name.strip(): (paper.strip(), here.strip()) for name, paper, here in lines}
    for name in ("m(8)", "m↑(8)", "m↑(28)", "n·u·v at z = 8", "d(50)"):
        assert table[name][0] == table[name][1]
    assert table["d(100)"] == ("2.4607e-11", "4.9213e-11")
    assert table["E(Z₁₂ given survival), exact"][1] == "4.725"
    assert abs(float(table["Mean of m̃, n = 1000, Z₀ = 1"][1].split()[0]) - 0.8) < 0.02


def test_the_tutorial_shows_every_line_of_the_summary():
    """It is no doctest, since a last digit may differ between processors."""
    shown = (EXAMPLES.parent / "docs" / "tutorial.md").read_text(encoding="utf-8")
    findings = shown.split("=" * 78)[1].split("-" * 78)[0]
    headings = [line[:16].strip() for line in findings.splitlines() if line[:1].strip()]
    assert headings == list(
        bp.assess(bp.datasets.load("whooping_crane")).summary().lines
    )
