"""Compiling a wide signal once for all its elements.

In folded equations one node stands for like nodes of all the elements of a signal. Their count is its width (see
`expressions.Graph.widths`). An operation on wide nodes acts element by element, and a scalar operand serves them all.
Only `gather` and `sum` mix elements. So the compiler's passes do to a wide node what they would do to each element.

A `gather` picks elements of its operands, as a slice or a concatenation does. One with several operands is a *join*.

- `tapes` folds each batch of a block's tape into one entry, for `linking`.
- `refusals` finds the graphs in which a pass would treat the elements of a node differently. Those are not folded.
- `elements` follows paths element by element, for those checks.
- `unfolding` gives the scalar equations, with the same slots, for runs and for analysis.
- `jacobian` differentiates the folded equations.
"""
