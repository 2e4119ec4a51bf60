"""Finding in the equations what plain error control would get wrong, for the kernel to guard against."""
