"""All reading from outside: stations, demand, polygons, town names and downloads."""
