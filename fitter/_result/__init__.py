"""What an extraction gives, and the cards that can be made from it."""
