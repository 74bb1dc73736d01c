"""The plots, and the page that `tailjax report` writes."""
