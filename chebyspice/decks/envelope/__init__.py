"""The envelope engine, whose cost does not depend on the number of carrier cycles."""
