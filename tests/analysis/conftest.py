import pytest
import yaml

import loopwright as lw


@pytest.fixture
def diagram(tmp_path):
    """Load a diagram from its wires and blocks, as a user's file would give it."""

    def load(*wires, parameters=None, simulation=None, at=None, **blocks):
        content = {"parameters": parameters or {}, "blocks": blocks, "wires": list(wires)}
        content |= {"simulation": simulation or {}, "analysis": {"at": at} if at else {}}
        path = tmp_path / "diagram.yaml"
        path.write_text(yaml.safe_dump(content, sort_keys=False))
        return lw.load(path)

    return load


@pytest.fixture
def series(diagram):
    """A loop with negative feedback round the given blocks in order, opened at the error `e`.

    A pair of lists stands for a transfer function. The command `r` is a unit step at t = 0.
    """

    def build(parameters=None, **blocks):
        blocks = {
            name: {"type": "transfer_function", "num": list(block[0]), "den": list(block[1])}
            if isinstance(block, tuple)
            else block
            for name, block in blocks.items()
        }
        chain = " -> ".join(["e", *blocks, "e.u2"])
        ends = {"r": {"type": "step"}, "e": {"type": "sum", "signs": "+-"}}
        return diagram("r -> e.u1", chain, parameters=parameters, at="e", **ends, **blocks)

    return build
