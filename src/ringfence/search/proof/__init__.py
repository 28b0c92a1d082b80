"""How good a plan can be: branch and bound for small networks, and a lower bound for any."""
