"""Station files and Poland's register: recognising their columns, reading their rows, and storing snapshots."""
