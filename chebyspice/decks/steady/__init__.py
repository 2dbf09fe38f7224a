"""`run --steady`: the settled state of a deck, found without waiting for it."""
