"""The diagram as a graph: wiring, subsystems, YAML, checks of structure and drawing.

Nothing here is public: use `loopwright.Diagram`.
"""

__all__: list[str] = []
