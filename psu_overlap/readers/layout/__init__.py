"""Where in a grid the table is: its header, its columns and its rows."""
