"""Everything on which a verdict rests: certificates of values, and proven bounds."""
