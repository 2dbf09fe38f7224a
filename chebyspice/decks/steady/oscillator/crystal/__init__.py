"""The oscillator whose frequency is set by a crystal or by a ceramic resonator."""
