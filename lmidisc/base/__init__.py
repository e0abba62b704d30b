"""What everything uses: errors, checks of arguments, late imports, tables and atomic files."""
