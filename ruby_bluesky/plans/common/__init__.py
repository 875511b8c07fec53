"""What every plan needs: messages, checks, progress, and calls from a queue."""
