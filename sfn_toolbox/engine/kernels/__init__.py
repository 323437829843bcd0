"""Vector instructions, and dispatch by type, for the compiled code."""
