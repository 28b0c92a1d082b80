"""Steps before and after annealing, each of which only some problems need."""
