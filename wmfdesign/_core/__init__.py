"""What every subpackage needs: errors, limits, array checks, stored files and threads."""
