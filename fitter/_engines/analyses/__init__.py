"""One module for each kind of analysis, which says how both engines carry it out."""
