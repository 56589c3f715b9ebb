"""Many experiments: study files, their order, the table of outcomes, the paper's claims, and trends."""
