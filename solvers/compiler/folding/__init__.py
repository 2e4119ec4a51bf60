"""Compiling a wide signal once for all its elements.

In folded equations one node stands for like nodes of all the elements of a signal. Their count is its width (see
`expressions.Graph.widths`). An operation on wide nodes acts element by element, and a scalar operand serves them all.
Only `gather` and `sum` mix elements. So the compiler's passes do to a wide node what they would do to each element.

- `tapes` folds each batch of a block's tape into one entry, for `linking`.
- `limits` refuses the graphs on which a pass would not find what it finds element by element. Those are not folded.
- `elements` follows paths element by element, for those checks.
- `unfolding` gives the scalar equations, with the same slots, for runs and for analysis.
- `jacobian` differentiates the folded equations.
"""
