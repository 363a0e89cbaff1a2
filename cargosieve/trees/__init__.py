"""Decision trees as data: one policy's graph, and a solver's forest of many."""
