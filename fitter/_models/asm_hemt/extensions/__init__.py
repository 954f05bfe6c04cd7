"""The start values of each extension. An extension is in a card once its parameters are no longer dormant."""
