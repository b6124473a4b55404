from pomdpfsc.domains.satellite.ephemeris import files

__all__ = ["files"]
