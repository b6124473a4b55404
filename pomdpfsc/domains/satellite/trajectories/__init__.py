"""Where the spacecraft and the objects are: NMTs, transfers and flown paths."""
