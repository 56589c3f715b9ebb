"""File formats, with no word of what the files mean: archives, encodings, tables, documents and cell values."""
