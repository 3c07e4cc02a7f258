"""What every room needs: errors, limits, array checks, stored files and threads."""
