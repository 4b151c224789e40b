"""Distribution families, their average chance under fuzzy parameters, and processes of repeated failures."""
