"""What every layer needs: errors, checks, compilation, and files."""
