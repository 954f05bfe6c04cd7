"""What the report plots, as plain data that is drawn once for the screen and once for print."""
