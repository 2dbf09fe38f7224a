"""Independent sources: their waveforms, and how the installed ngspice reads them."""
