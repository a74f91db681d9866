"""One C++ kernel for a whole network, generated from the abstract code of Brian2."""
