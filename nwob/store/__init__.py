"""What nwob keeps on disk and how: the home folder, atomic writes, digests, and the limits on size."""
