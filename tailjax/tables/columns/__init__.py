"""How the verbs work out their columns."""
