"""All that knows Numba or LLVM. None of it is needed to follow the mathematics."""
