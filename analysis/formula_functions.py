"""Design functions for the formulas of a diagram, so that it holds the weights and its gains follow."""
