"""Cover with capacities and sites: the chosen columns must also carry the rows' loads, and sites have a cost."""
