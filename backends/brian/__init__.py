"""Brian2 itself: its C++ standalone device, its NumPy runtime, and import from it."""
