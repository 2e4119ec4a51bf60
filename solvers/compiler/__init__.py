"""The compiler: from the blocks' tapes to one set of equations, and from those to machine code.

1. `linking` joins the tapes, by `copying`, into one graph (`expressions`), with tables of what it means (`equations`).
2. `calculus` expands ideal derivatives, `switching` makes modes of comparisons, and `loops` tears algebraic loops.
3. `scheduling` orders the nodes of each routine, `lowering` writes LLVM IR, and `machine_code` compiles that.

`program.Program` does all three, and makes the kernel's `tables`.

A wide signal goes through these as one node for all its elements, by `folding`.
The exact method's form comes from `linearity`, with a large model's few `nonlinearities` split off.
The stiff method's Jacobian comes from `calculus` or, if dense, from `compression`; `sparsity` plans its factors.
For a run whose events pile up, `surfaces` finds where it may slide or rest, and `sliding` compiles what that needs.

`kernel.structs` defines slot, routine, mode, event function, rule and channel.
"""
