"""Between a real car's drivers and its vehicle node."""
