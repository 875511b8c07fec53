"""The base classes of the instruments, which every driver builds on."""
