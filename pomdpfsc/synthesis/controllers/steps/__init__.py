"""The steps that change a controller: SCP on its rules, and more or fewer nodes."""
