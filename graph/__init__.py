"""The diagram as a graph: wiring, subsystems, YAML, checks of structure and drawing.

A diagram goes through three forms:

1. `diagram.DiagramGraph` holds everything as it was written, in Python or in a file (`loading`, `saving`).
   A file may be written as changes to another (`layers`, `variants`).
2. `instance.Instance` has its parameters evaluated (`scope`) and its `wires` matched to ports (`connecting`).
3. `flat.FlatDiagram` has every block of every subsystem traced, with the `widths` of its signals.

`FlatDiagram.retuned` makes all three again for changed parameters. Each takes over from the *earlier* one whatever the
changes do not reach, which is known from what each formula has read (`tracking`).

A `DiagramError([])`, which has no message, abandons work whose cause has been reported already.

Nothing here is public: use `loopwright.Diagram`.
"""

__all__: list[str] = []
