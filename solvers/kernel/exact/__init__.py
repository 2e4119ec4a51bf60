"""The exact method: stepping equations that are linear between instants by the matrix exponential.

A large model may also have a few `nonlinearities`, which are taken as inputs of the linear rest.

The method takes no step in which an event function comes near zero. It closes in on a crossing by halving its step, and
leaves the last bit to the ordinary method, which locates the event as it always does. `structs.exact` defines the
terms. This part of the kernel is compiled when a run first needs it. Start reading at `turns.take_turn`.
"""
