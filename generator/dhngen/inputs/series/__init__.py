"""Time series: their columns, their times and units, and whether they cover the horizon."""
