"""From a mission's legs and sensors to a POMDP."""
