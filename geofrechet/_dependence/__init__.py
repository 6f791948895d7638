"""How rows relate: every draw, fold and variance that depends on it is made here."""
