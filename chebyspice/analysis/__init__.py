"""Work that spans engines: choosing one, and measuring its error."""
