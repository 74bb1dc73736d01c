"""Risk from day to day: `forecast`, `Method` and the forecasters."""
