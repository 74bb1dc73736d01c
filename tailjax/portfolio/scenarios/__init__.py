"""Moves that holdings might meet: the joint model's, crises and shocks."""
