"""Block maxima, with the generalised extreme value distribution or Gumbel's."""
