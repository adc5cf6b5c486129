"""What tables and sweep logs share: lines, their dialect, and the cells that pandas makes."""
