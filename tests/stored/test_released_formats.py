"""Files that were stored in a released format open whole, and mean what they meant."""

from pathlib import Path

import pytest

import loopwright as lw

FOLDERS = sorted(Path(__file__).parent.glob("format_*"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_diagram_still_gives_its_stored_result_noise_included(folder):
    diagram, stored = lw.load(folder / "loop.yaml"), lw.Result.load(folder / "loop.npz")
    diagram.check()
    result = diagram.simulate()
    assert (stored.name, stored.status, stored.signals) == (result.name, result.status, result.signals)
    assert result.table == pytest.approx(stored.table, abs=1e-8)
    assert [event[1:] for event in stored.events] == [("turns", "turns once")] * 2
    assert [event.time for event in result.events] == pytest.approx([event.time for event in stored.events])
    assert diagram.verify().passed
    assert len(diagram.sweep(workers=1)) == 2
