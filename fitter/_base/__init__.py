"""What every layer needs: errors, numbers with units, and files."""
