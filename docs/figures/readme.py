"""The README's pictures, made from the YAML that it shows."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import loopwright as lw


def figures() -> Iterator[tuple[str, object]]:
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "roll.yaml")
        path.write_text(re.findall(r"(?s)```yaml\n(.*?)```", readme)[0], encoding="utf-8")
        roll = lw.load(path)
    yield "roll.svg", roll
    yield "roll.png", roll.simulate().plot(units="deg")
